"""What each released format version wrote still opens. These files are never made anew."""

import csv
from pathlib import Path

import pytest

from hwconfig import load_rig
from sdr import decode_file, load_results, replay

VERSIONS = sorted(Path(__file__).parent.glob("version-*"))
pytestmark = pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)


def assert_rows_match(results, table):
    with table.open() as file:
        lines = list(csv.DictReader(file))
    for row, line in zip(results.rows, lines, strict=True):
        assert (row.scheme, row.combiner) == (line["scheme"], line["combiner"])
        for name in ("snr_db", "packets", "packet_errors", "burst_errors", "sum_snr_theory"):
            assert getattr(row, name) == pytest.approx(float(line[name]), rel=1e-4)


@pytest.mark.parametrize("run", ["simulated", "measured"])
def test_results_open_with_their_scenario(folder, run):
    results = load_results(folder / run)
    assert_rows_match(results, folder / run / "results.csv")
    assert results.scenario.tx_array().elements[1].pattern.gain_dbi.tolist() == [1, 0, -2, 0]
    assert bool(results.estimates) == (run == "simulated")


def test_recordings_replay_to_their_counts(folder):
    assert_rows_match(replay(folder / "measured"), folder / "measured" / "results.csv")
    strongest = max((folder / "measured" / "recordings").glob("*.sigmf-meta"))
    assert len(list(decode_file(strongest))) == 4


def test_a_rig_opens(folder):
    assert load_rig(folder / "rig.toml").rx.profile.channels == 2
