"""The tutorial's commands run as written, and its conclusions follow from their results."""

import math
import re
import shutil

import pytest

from benchmarks.tutorial_figures import EXAMPLES, PAGE, REPORT_FIGURES, STEP, arguments, excerpt
from hwconfig import read_pattern
from sdr import load_results

TEXT = PAGE.read_text(encoding="utf-8")
STALE = "renew the page with: python -m benchmarks.tutorial_figures"


def words(output):
    """Without the numbers, which depend on the noise, and the rules, whose length follows them."""
    return re.sub(r"[<+-]?\d[\d.]*|─", "", output).split()


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Run the page's uses of one command in a copy of its folder, and compare what they print."""
    folder = shutil.copytree(EXAMPLES, tmp_path / "my-car")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    # Rendering the reports' figures would take longer than the experiments.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    def run(name, compared=words):
        for step in (at for at in STEP.finditer(TEXT) if at["command"].startswith(name)):
            done = cli(*arguments(step["command"], folder))
            assert done.status == 0, done.err
            assert compared(excerpt(done.out, step["shown"])) == compared(step["shown"]), STALE
            if out := re.search(r"--out (\S+)", step["command"]):
                assert REPORT_FIGURES[out[1]] in (folder / out[1] / "report.html").read_text()
        return done

    return run


def test_the_page_has_only_steps_that_are_run_here_and_shows_the_example_files():
    names = re.findall(r"^\$ v2vbeam (\w+)", TEXT, re.M)
    assert names == ["pattern", "choose", "choose", "simulate", "drive", "measure"]
    shown = dict(re.findall(r"^```toml\n# (\S+)\n(.*?)^```", TEXT, re.M | re.S))
    assert {name: f"# {name}\n{text}" for name, text in shown.items()} == {
        path.name: path.read_text() for path in EXAMPLES.glob("*.toml")
    }


def test_the_windscreen_fills_the_null_of_the_roof(follow):
    follow("pattern", compared=str)
    follow("choose", compared=str)
    alone, _, _, windscreen, _, pair, with_mirror, *_ = map(
        float, re.findall(r"^\d +(\S+) dBi", TEXT, re.M)
    )
    assert windscreen < alone < pair - 11
    assert pair - with_mirror == pytest.approx(0.3, abs=0.05)

    roof, front = (read_pattern(name).gain_dbi for name in ("roof.csv", "windscreen.csv"))
    assert max(roof) - roof[0] == pytest.approx(16)
    # The files have steps of 10 degrees.
    assert min(abs(roof - front)[[0, 18]]) > 15 and abs(roof - front)[6] < 3


def test_both_ends_need_the_second_antenna_and_asn_needs_the_least_snr(follow):
    follow("simulate")
    results = load_results("simulation")
    needed_db = {(at.scheme, at.combiner): at.snr_db for at in results.thresholds()}
    saved_db = {pair: needed_db["single", "single"] - snr_db for pair, snr_db in needed_db.items()}
    for pair in ("single", "acn"), ("abn", "single"), ("asn", "single"):
        assert saved_db[pair] == pytest.approx(10, abs=2)
    for scheme in "abn", "asn":
        assert saved_db[scheme, "acn"] == pytest.approx(21, abs=2.5)
    assert needed_db["asn", "acn"] == pytest.approx(needed_db["one omni", "one omni"], abs=0.7)
    assert needed_db["abn", "acn"] - needed_db["asn", "acn"] == pytest.approx(2, abs=0.5)
    abn, asn = (results.row(scheme, "acn", 10).sum_snr_measured for scheme in ("abn", "asn"))
    assert abn == pytest.approx(asn, rel=0.03)


def test_on_the_highway_both_schemes_end_the_silences_and_abn_delivers_more(follow):
    assert "slopes are made for a period of 0.1 s" in follow("drive").err
    results = load_results("highway")
    roof, abn, asn = (
        results.row(*pair) for pair in (("single", "single"), ("abn", "acn"), ("asn", "acn"))
    )
    assert roof.inter_reception_p99_s > 2
    assert max(row.burst_errors / row.bursts for row in (abn, asn)) < 0.03
    assert abn.delivery > 0.97 and asn.delivery == pytest.approx(0.75, abs=0.08)
    assert abn.age_mean_s < asn.age_mean_s
    assert abn.inter_reception_mean_s == pytest.approx(0.2, abs=0.01)
    others = [row for row in results.rows if row not in (abn, asn)]
    assert max(row.brep_low for row in others) < min(row.brep_high for row in others)


def test_the_rehearsal_finds_the_null_and_its_price(follow, libiio):
    assert "No physical board took part" in follow("measure").err
    rows = {(row["scheme"], row["angle_deg"]): row for row in load_results("rehearsal").records()}

    def level_db(*key, column="sum_snr_measured"):
        return 10 * math.log10(rows[key][column])

    assert rows["single", 0]["brep"] == 1
    for scheme in "abn", "asn":
        assert rows[scheme, 0]["brep"] == 0
        assert level_db(scheme, 0) - level_db("single", 0) == pytest.approx(15, abs=2.5)
        assert level_db(scheme, 180) - level_db("single", 180) == pytest.approx(-3, abs=0.5)
    for key in rows:
        theory_db = level_db(*key, column="sum_snr_theory")
        assert level_db(*key) == pytest.approx(theory_db, abs=0.5 if theory_db > 0 else 2.5)
