import contextlib
import io
import json
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def roof(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("roof.csv").write_text("180,-9\n90,-3\n0,2\n-90,-1\n")


def plots():
    return sorted(path.name for path in Path().glob("*.png"))


def test_json_ascends_from_zero_and_draws_nothing(cli):
    done = cli("pattern", "roof.csv", "--json", "--normalise", "peak")
    values = json.loads(done.out)
    assert values["azimuth_deg"] == [0, 90, 180, 270]
    assert values["gain_dbi"] == [0, -5, -11, -3]
    assert "polarisation" in done.err
    assert plots() == []


def test_a_built_in_name(cli):
    assert json.loads(cli("pattern", "omni", "--json").out)["gain_dbi"] == [0] * 360


def test_running_again_neither_fails_nor_replaces_a_plot(cli):
    done = cli("pattern", "roof.csv")
    assert "2.00 dBi at 0 deg" in done.out
    assert "left -3.00 dBi" in done.out
    first = Path("roof-pattern.png").read_bytes()
    assert first.startswith(b"\x89PNG")
    assert cli("pattern", "roof.csv").status == 0
    assert plots() == ["roof-pattern.png"]
    assert cli("pattern", "roof.csv", "--normalise", "peak").status == 0
    assert plots() == ["roof-pattern-2.png", "roof-pattern.png"]
    assert Path("roof-pattern.png").read_bytes() == first


def test_a_named_plot_is_replaced_only_on_request(cli):
    Path("mine.png").write_text("mine")
    refused = cli("pattern", "omni", "--plot", "mine.png")
    assert (refused.status, Path("mine.png").read_text()) == (2, "mine")
    assert "--overwrite" in refused.err
    assert cli("pattern", "omni", "--plot", "mine.png", "--overwrite").status == 0
    assert Path("mine.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["secter"], "did you mean 'sector'"),
        (["rof.csv"], "Did you mean roof.csv"),
        (["roof.csv", "--polarisation", "vertcal"], "did you mean 'vertical'"),
        (["roof.csv", "--polarisation", "horizontal"], "no horizontal polarisation"),
        (["roof.csv", "--normalise", "max"], "mean, peak"),
        (["roof.csv", "--antenna", "rear"], "names no antennas"),
        (["roof.csv", "--frequency", "0"], "positive"),
        (["roof.csv", "--plot", "roof.csv"], ".png"),
        (["omni", "--antenna", "rear"], "built in"),
    ],
)
def test_bad_input(cli, arguments, message):
    done = cli("pattern", *arguments, "--json")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_name_outside_the_code_page_is_still_printed(cli, tmp_path, monkeypatch):
    path = tmp_path / "天线.csv"
    path.write_text("azimuth_deg,gain_dbi\n0,4\n90,-1.5\n180,-14\n270,-2\n")
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with contextlib.redirect_stdout(stream):
        assert cli("pattern", path, "--plot", tmp_path / "a.png").status == 0
    assert rb"\u5929\u7ebf.csv" in stream.buffer.getvalue()
