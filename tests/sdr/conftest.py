"""Fixtures for the tests that drive virtual boards through the real pyadi-iio and libiio."""

import contextlib

import pytest
import tomli_w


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
