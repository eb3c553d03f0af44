import csv
import errno
import json
import re
from pathlib import Path

import pytest

from sdr import load_results, simulate

SMALL = "[sweep]\nsnr_db = [0, 6]\nbursts = 3\n"
PATTERN = "azimuth_deg,gain_dbi,phase_deg\n0,3,0\n90,-2,40\n180,-9,170\n270,-1,-60\n"


@pytest.fixture
def run(cli, tmp_path):
    def run_scenario(text, *options):
        path = tmp_path / "scenario.toml"
        path.write_text(text)
        return cli("simulate", path, "--out", tmp_path / "out", "--workers", 1, *options)

    return run_scenario


def test_a_run_writes_a_table_and_a_page_that_reproduce_it(run, tmp_path):
    name = "<b>$rear$.csv"
    (tmp_path / name).write_text(PATTERN)
    finished = run(f'{SMALL}[tx]\nantennas = ["omni", {{ pattern = "{name}", heading_deg = 180 }}]')
    assert finished.status == 0
    assert "alamouti" in finished.out
    assert " <0.71 " in finished.out and "< marks the upper 95 % confidence limit" in finished.out

    with (tmp_path / "out" / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 5 * 3 * 2
    for row in rows:
        assert float(row["per"]) == pytest.approx(int(row["packet_errors"]) / 12)
        assert float(row["brep_low"]) <= int(row["burst_errors"]) / 3 <= float(row["brep_high"])
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<b>" not in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert page.count("<img") == 3

    (tmp_path / name).unlink()
    stored = load_results(tmp_path / "out")
    again = simulate(tmp_path / "out" / "scenario.toml", workers=1)
    assert [row.packet_errors for row in again.rows] == [row.packet_errors for row in stored.rows]
    assert again.rows[-1].sum_snr_measured == pytest.approx(stored.rows[-1].sum_snr_measured)


def test_the_estimate_is_stored_and_marked(run, tmp_path):
    finished = run(SMALL + '[tx]\nschemes = "abn"\n[rx]\ncombiners = "acn"', "--estimate", "--json")
    assert [json.loads(line)["snr_db"] for line in finished.out.splitlines()] == [0, 6]
    assert "an estimate, not a count" in (tmp_path / "out" / "report.html").read_text()
    assert min(load_results(tmp_path / "out").estimates[0].brep) <= 1e-6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[traffic]\nburts = 4", "did you mean 'burst'"),
        ('[tx]\nschemes = ["abm"]', "did you mean 'abn'"),
        ('[tx]\nschemes = ["abn", "abn"]', "twice"),
        ('[tx]\nschemes = ["alamouti"]\nantennas = [{}, {}, {}]', "exactly 2 transmit antennas"),
        ('[tx]\nantennas = [{ pattern = "absent.csv" }]', "absent.csv"),
        ("[tx]\nslopes_rad_s = [0]", "one per antenna"),
        ('[rx]\ncombiners = ["hybrid"]', "ports = "),
        ("[traffic]\nrate_mbps = 7", "choose from 3, 4.5"),
        ("[traffic]\nburst = 1000000", "1000"),
        ("[traffic]\nperiod_s = 0.0002", "longer than the period"),
        ("[rx]\nantennas = [" + "{}," * 17 + "]", "16"),
        ("[sweep]\nsnr_db = [nan]", "snr_db"),
        ('[channel]\nmodel = "highway-los"\n[sweep]\nestimate = true', "no fast estimate"),
        ("[traffic]\nburst = 1000\npsdu_bytes = 4095", "the limit is 100,000,000"),
        ("version = 2", "upgrade"),
    ],
)
def test_bad_input_gets_one_message_and_no_folder(run, tmp_path, text, message):
    finished = run(text)
    assert (finished.status, finished.out) == (2, "")
    assert message.lower() in finished.err.lower()
    assert finished.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_earlier_results_survive_a_second_run_and_a_full_disk(run, tmp_path, monkeypatch):
    one_curve = SMALL + '[tx]\nschemes = "asn"\n[rx]\ncombiners = "single"\n'
    run(one_curve)
    table = tmp_path / "out" / "results.csv"
    before = table.read_text()
    assert run("seed = 2\n" + one_curve)[0::2] == (
        2,
        f"error: {table.parent} already holds files: choose another folder, or pass --overwrite\n",
    )

    real_open = Path.open

    def open_until_full(path, *arguments, **options):
        if "run.json" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_until_full)
        finished = run("seed = 2\n" + one_curve, "--overwrite")
    assert finished.status == 1
    assert "No space left on device" in finished.err
    assert table.read_text() == before
    assert run("seed = 2\n" + one_curve).status == 0
    assert table.read_text() != before


def test_searched_slopes_are_saved_and_a_pointless_layout_is_named(run, tmp_path):
    tables = '[traffic]\nburst = 3\n[channel]\nmodel = "rural-los"\n[rx]\ncombiners = "acn"\n'
    finished = run(SMALL + tables + '[tx]\nschemes = "abn"\nantennas = [{}, {}]')
    assert "not optimal for abn with acn" in finished.err
    assert "fade together" in finished.err
    assert len(load_results(tmp_path / "out").scenario.tx.slopes_rad_s) == 2


@pytest.mark.parametrize("command", ["simulate", "drive"])
def test_results_never_replace_the_users_own_scenario(cli, tmp_path, command):
    path, text = tmp_path / "scenario.toml", "# My notes\n" + SMALL
    path.write_text(text)
    refused = cli(command, path, "--out", tmp_path, "--overwrite")
    assert (refused.status, path.read_text()) == (2, text)
    assert "replace your scenario" in refused.err


def test_a_run_can_be_repeated_in_its_own_folder(run, cli, tmp_path):
    assert run(SMALL).status == 0
    out = tmp_path / "out"
    options = "--out", out, "--overwrite", "--workers", 1
    assert cli("simulate", out / "scenario.toml", *options).status == 0


def test_the_caution_on_slopes_names_the_root_cause(run):
    done = run("[traffic]\nburst = 5\n[tx]\nschemes = 'abn'\nantennas = [{}, {}, {}]\n" + SMALL)
    assert "2 x 3 exceeds K = 5" in done.err


def test_ctrl_c_says_how_to_resume(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("sdr.api.simulate.publish", interrupt)
        stopped = run(SMALL)
    assert stopped.status == 130
    assert "To resume" in stopped.err
    assert run(SMALL).status == 0


@pytest.mark.parametrize(("clock_ppm", "lost"), [(25, False), (-40, True)])
def test_an_offset_out_of_the_receivers_reach_is_named(run, clock_ppm, lost):
    done = run(
        f"[impairments]\nclock_ppm = {clock_ppm}\n[traffic]\nbandwidth_hz = 5e6\n"
        "[tx]\nschemes = 'abn'\n[rx]\ncombiners = 'mrc'\n[sweep]\nsnr_db = 30\nbursts = 2\n",
        "--json",
    )
    assert json.loads(done.out)["per"] == float(lost)
    assert ("clock_ppm allows a frequency offset" in done.err) == lost


def test_a_folder_of_recordings_is_never_simulated_into(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "journal.jsonl").touch()
    finished = run(SMALL, "--overwrite")
    assert finished.status == 2
    assert "holds recordings" in finished.err
