import contextlib
import re
from typing import Literal

import numpy as np
import pytest
from pydantic import Field

from dsp.errors import InputError
from hwconfig.antennas import Antenna
from hwconfig.settings import Settings, load_settings

CLEAN = """seed = 1
[sweep]
snr_db = [0, 2.5]
estimate = true
[link]
aod_deg = "uniform"
antennas = [{ pattern = "sector", position_m = [0.5, 0, 0] }]
"""


class Sweep(Settings):
    snr_db: tuple[float, ...] = Field((0,), max_length=3)
    estimate: bool = False


class Link(Settings):
    aod_deg: float | Literal["uniform", "worst"] = 0
    antennas: tuple[Antenna, ...] = ()


class Example(Settings):
    seed: int = Field(1, ge=0)
    sweep: Sweep = Sweep()
    link: Link = Link()


@pytest.fixture
def load(tmp_path):
    def run(text):
        (tmp_path / "a.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_settings(Example, tmp_path / "a.toml")

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(load, encoding):
    text = "# 90°, every step " + "." * 40 + " = [1,5, 2,5]\n" + CLEAN.replace("= ", "=\u00a0")
    assert load(text.replace("\n", "\r\n").encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("snr_db", "SNR_dB", "sweep: unknown key 'SNR_dB': did you mean 'snr_db'?"),
        ("seed = 1", "estimate = true", "'estimate' belongs in [sweep]"),
        ("estimate = true", "seed = 1", "'seed' belongs at the top"),
        ("position_m", "positon_m", "link.antennas[0]: unknown key 'positon_m': did you mean"),
        ("sector", "secter", "did you mean 'sector'?"),
        (
            "uniform",
            "unifrom",
            'link.aod_deg: give a number, "uniform" or "worst", not "unifrom". '
            'Did you mean "uniform"?',
        ),
        ("seed = 1", "seed = true", "seed: give a whole number, not true or false"),
        ("[0, 2.5]", "[0, false]", "snr_db: give a number, not true or false"),
        ("seed = 1", "seed = 1.5", "give a whole number, not 1.5"),
        ("seed = 1", "seed = -1", "give at least 0, not -1"),
        ("[0, 2.5]", "[0, nan]", "snr_db[1]: give a finite number"),
        ("[0, 2.5]", "[0, 1, 2, 3]", "the limit is 3 items, not 4"),
        ("[{", "[3, {", "such as { pattern = ... }"),
        ("seed = 1", "seed = 1,5", "decimal point"),
        ("[0, 2.5]", "[0,5, 2,5]", "line 3: [0,5, 2,5] seems to have decimal commas"),
        ('"uniform"', "\u201cuniform\u201d", "straight quotes"),
        ('"uniform"', "uniform", 'Put text in "quotes"'),
        ('"uniform"', "\u221230", "plain hyphen"),
        ("sector", r"C:\Users\a.csv", "'single quotes'"),
        ("true", "True", "lower case"),
        ("[link]", "[sweep]", "only once"),
        pytest.param("[0, 2.5]", "[" * 5000, "too deeply", id="brackets"),
        pytest.param("seed", "a." * 5000 + "a", "too deeply", id="dots"),
        pytest.param("= 1", "= " + "9" * 5000, "too large", id="decimal"),
        pytest.param("= 1", "= 0x" + "f" * 5000, "too large", id="hexadecimal"),
    ],
)
def test_a_slip_is_answered_with_its_fix(load, right, wrong, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(CLEAN.replace(right, wrong))


@pytest.mark.parametrize(
    "name", ['"cars/rear.csv"', r"'cars\rear.csv'", r'"cars\\rear.csv"', r'"cars\rear.csv"']
)
def test_a_pattern_lies_beside_the_file_and_keeps_its_gain(load, tmp_path, name):
    (tmp_path / "cars").mkdir()
    (tmp_path / "cars" / "rear.csv").write_text("azimuth_deg,gain_dbi\n0,6\n120,0\n240,-6\n")
    for keys, gains in (("", [6, 0, -6]), (', normalise = "peak"', [0, -6, -12])):
        (antenna,) = load(CLEAN.replace('"sector"', name + keys)).link.antennas
        assert antenna.element().pattern.gain_dbi.tolist() == gains


def test_a_patterns_notes_are_logged_once(load, tmp_path, caplog):
    (tmp_path / "raw.csv").write_text("0,-40\n120,-50\n240,-60\n")
    load('[link]\nantennas = [{ pattern = "raw.csv" }, { pattern = "raw.csv" }]')
    assert caplog.text.count('normalise = "mean"') == 1


def test_damaged_bytes_give_settings_or_our_error(load, damage):
    generator = np.random.default_rng(2)
    for _ in range(600):
        with contextlib.suppress(InputError):
            assert load(damage(CLEAN.encode(), generator)).seed >= 0
