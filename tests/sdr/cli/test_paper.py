"""``v2vbeam paper``, at a small part of its usual effort."""

import csv
import json

import numpy as np
import pytest

from sdr.experiments.paper import burst_errors, sum_snr
from sdr.experiments.rare import calibration
from sdr.experiments.rare import job as estimate_job

FIGURES = (
    "patterns",
    "equivalent_patterns",
    "sum_snr_k4",
    "sum_snr_slope",
    "sum_snr_k9",
    "burst_errors",
)


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(sum_snr, "_ANGLES", 12)
    monkeypatch.setattr(sum_snr, "_MARKS", 2)
    monkeypatch.setattr(sum_snr, "_MEASURED_BURSTS", 3)
    monkeypatch.setattr(burst_errors, "_COUNTED_BREPS", (0.6,))
    monkeypatch.setattr(burst_errors, "_EXPECTED_LOSSES", 6)
    monkeypatch.setattr(calibration, "_FIRST_ROUND_PACKETS", 80)
    monkeypatch.setattr(calibration, "_LAST_ROUND_PACKETS", 80)
    monkeypatch.setattr(estimate_job, "_WALKERS", 128)


def test_the_paper_on_a_users_pattern(cli, tmp_path, little_effort):
    """With a power gain of 1 + 0.5 cos(azimuth), a pair is an ideal omni and one alone halves."""
    azimuth_deg = np.arange(0, 360, 2)
    gain_dbi = 7 + 10 * np.log10(1 + 0.5 * np.cos(np.radians(azimuth_deg)))
    pattern, out = tmp_path / "roof.csv", tmp_path / "out"
    lines = [f"{azimuth},{gain}" for azimuth, gain in zip(azimuth_deg, gain_dbi, strict=True)]
    pattern.write_text("\n".join(["azimuth_deg,gain_dbi", *lines]))
    options = "--distorted-omni", pattern, "--normalise", "mean", "--workers", 1, "--json"
    done = cli("paper", "--out", out, *options)

    assert done.status == 0
    claims = [json.loads(line) for line in done.out.splitlines()]
    assert claims == list(csv.DictReader((out / "claims.csv").read_text().splitlines()))

    def ours(words):
        (value,) = (row["ours"] for row in claims if words in row["claim"])
        return value

    assert ours("mean gains") == ours("ASN and ABN") == ours("Alamouti and ABN") == "0.00 dB"
    assert ours("1x1 A1 below") == ours("2x2 A1 above") == "6.02 dB"
    assert ours("Gain of MRC") == "3.01 to 3.01 dB"
    assert [ours(f"slopes of {link}") for link in ("2x2 ABN", "2x1 ABN")] == ["2", "1, 2, 3"]
    assert float(ours("from the distributions").split()[0]) < 0.3
    assert float(ours("from the slope curves").split()[0]) < 7

    page = (out / "report.html").read_text()
    assert "roof.csv" in page and "sector, a synthetic stand-in" in page
    assert page.count("<img") == len(FIGURES)
    for name in FIGURES:
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    counts = list(csv.DictReader((out / "burst_errors.csv").read_text().splitlines()))
    assert 0.4 < np.mean([float(row["brep"]) for row in counts]) < 0.8


def test_a_missing_pattern_leaves_no_folder(cli, tmp_path):
    done = cli("paper", "--out", tmp_path / "out", "--sector", tmp_path / "patch.csv")
    assert done.status == 2 and "patch.csv" in done.err
    assert not (tmp_path / "out").exists()


def test_earlier_results_are_kept(cli, tmp_path):
    (tmp_path / "claims.csv").write_text("mine")
    done = cli("paper", "--out", tmp_path)
    assert done.status == 2 and "--overwrite" in done.err
    assert (tmp_path / "claims.csv").read_text() == "mine"
