"""Fixtures for the tests that drive virtual boards through the real pyadi-iio and libiio."""

import contextlib
import os

import pytest
import tomli_w

from dsp.errors import V2VBeamError


@pytest.fixture(scope="session")
def libiio():
    """The ``iio`` binding. Without it the test skips, but in CI it fails."""
    from sdr.radios.libiio import load_driver, load_iio

    try:
        load_driver("FMComms5")
    except V2VBeamError as error:
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(f"CI must run the board tests: {error}")
        pytest.skip(f"BOARD TESTS NOT RUN: {error}")
    return load_iio()


@pytest.fixture
def start_bench(libiio):
    """Start virtual boards on free ports: ``start_bench("fmcomms3", "fmcomms3", ppm=10)``."""
    from sdr.emulator.bench import VirtualBench

    with contextlib.ExitStack() as stack:
        yield lambda *boards, **options: stack.enter_context(VirtualBench(boards, **options))


@pytest.fixture
def rig_file(tmp_path):
    """Write a rig as a file."""

    def write(rig):
        path = tmp_path / "rig.toml"
        path.write_text(tomli_w.dumps(rig.model_dump(mode="json", exclude_none=True)))
        return path

    return write


@pytest.fixture
def blank_report(monkeypatch):
    """Spare a test the seconds that drawing the report takes."""
    monkeypatch.setattr("sdr.report.run.run_report", lambda results: "")
