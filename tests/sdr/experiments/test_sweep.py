"""A table depends on the seed alone: not on workers, kills or resumption."""

import json
import os
import subprocess
import sys
import time

import psutil
import pytest
from distributed import LocalCluster

from dsp import InputError, V2VBeamError
from sdr import Scenario, load_results, load_scenario, simulate
from sdr.engine.workers import map_jobs

SCENARIO = """
[tx]
schemes = ["abn", "asn"]
[rx]
combiners = ["single", "acn"]
[sweep]
snr_db = [0, 3, 6]
bursts = 150
stop_at_burst_errors = 40
"""


@pytest.fixture(scope="module")
def scenario_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "scenario.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture(scope="module")
def alone(scenario_file):
    return simulate(scenario_file, workers=1)


def once_under_way(action):
    """A progress function that calls ``action`` when the first job is in."""
    calls = []

    def progress(done, total):
        if done and not calls:
            calls.append(action())

    return progress, calls


def test_a_row_stops_at_the_wanted_errors_and_the_others_go_on(alone):
    assert alone.row("abn", "single", 0).burst_errors == 40
    assert alone.row("abn", "single", 0).bursts < alone.row("abn", "acn", 6).bursts == 150


def counts(results):
    return [(row.bursts, row.burst_errors, row.packet_errors) for row in results.rows]


def test_bursts_that_go_one_by_one_are_counted_alike(scenario_file, alone, monkeypatch):
    monkeypatch.setattr("sdr.experiments.simulation._BYTES_PER_BATCH", 0)
    assert counts(simulate(scenario_file, workers=1)) == counts(alone)


def test_a_level_does_not_depend_on_the_others(scenario_file, alone, tmp_path):
    (tmp_path / "first.toml").write_text(SCENARIO.replace("[0, 3, 6]", "[0]"))
    assert counts(simulate(tmp_path / "first.toml", workers=1)) == counts(alone)[::3]


def test_two_workers_give_the_same_rows_though_one_is_killed(scenario_file, alone):
    earlier = psutil.Process().children()

    def kill_a_worker():
        started = [child for child in psutil.Process().children() if child not in earlier]
        next(child for child in started if "LokyProcess" in " ".join(child.cmdline())).kill()

    progress, calls = once_under_way(kill_a_worker)
    assert simulate(scenario_file, workers=2, progress=progress).rows == alone.rows
    assert calls


def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(scenario_file, alone, tmp_path):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    ) as cluster:
        progress, calls = once_under_way(psutil.Process(cluster.workers[0].pid).kill)
        results = simulate(scenario_file, scheduler=cluster.scheduler_address, progress=progress)
    assert results.rows == alone.rows
    assert calls


def test_a_killed_sweep_resumes_to_the_same_rows(scenario_file, alone, tmp_path, cli):
    command = ["simulate", str(scenario_file), "--out", str(tmp_path), "--workers", "1"]
    # Saving after every job keeps the test from depending on the machine's speed.
    code = "import sdr.engine.store as s, sdr.cli.app as a; s._SAVE_EVERY_S = 0; a.main()"
    with subprocess.Popen([sys.executable, "-c", code, *command]) as process:
        while not (tmp_path / "progress.json").exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 0 < sum(json.loads((tmp_path / "progress.json").read_text())["bursts_done"]) < 300

    other = load_scenario(scenario_file).model_copy(update={"seed": 2})
    with pytest.raises(InputError, match="unfinished run of another scenario"):
        simulate(other, tmp_path)
    assert cli(*command).status == 0
    assert load_results(tmp_path).rows == alone.rows
    assert not (tmp_path / "progress.json").exists()


def test_a_damaged_progress_file_is_named(tmp_path):
    (tmp_path / "progress.json").write_text('{"version": 1')
    with pytest.raises(InputError, match=r"progress\.json is damaged"):
        simulate(Scenario(), tmp_path)


def test_a_job_that_always_kills_its_worker_ends_the_run():
    with pytest.raises(V2VBeamError, match="keep dying"):
        list(map_jobs(os._exit, [1], workers=2))
