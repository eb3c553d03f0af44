"""Fixtures for the whole suite."""

import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from dsp.errors import V2VBeamError
from sdr.cli.app import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Numba reads this when it is first imported. Every kernel then runs with its indices checked.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside test data, beside the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside test data, ../shared/data, is absent")
    return folder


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


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process: ``cli("design", "--tx", 2)``."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        return Finished(exit_info.value.code or 0, *capsys.readouterr())

    return run
