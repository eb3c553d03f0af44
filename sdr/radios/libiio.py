"""Loading libiio and pyadi-iio, which only work on boards needs."""

import importlib
from types import ModuleType
from typing import Any

from dsp.errors import V2VBeamError

_OLDEST_VERSION = (0, 24)
_SYNC_FLAGS = 3
"""Match the chips' interface timing, and check that their rates agree."""
_INSTALL = (
    "Install libiio 0.24 to 0.26 (on Debian or Ubuntu: sudo apt install libiio0) and its "
    "binding (pip install pylibiio==0.25); libiio 1.x does not work with pyadi-iio"
)


def load_iio() -> ModuleType:
    """The ``iio`` binding, on a native library that works."""
    try:
        iio = importlib.import_module("iio")
    # A missing or mismatched native library shows as any of these.
    except (ImportError, OSError, AttributeError) as error:
        raise V2VBeamError(f"libiio cannot be loaded ({error}). {_INSTALL}") from error
    if not _OLDEST_VERSION <= iio.version[:2] < (1, 0):
        raise V2VBeamError(f"this is libiio {iio.version[0]}.{iio.version[1]}. {_INSTALL}")
    return iio


def load_driver(name: str) -> Any:
    """The pyadi-iio class called ``name``."""
    load_iio()
    try:
        adi = importlib.import_module("adi")
    except (ImportError, OSError, AttributeError) as error:
        raise V2VBeamError(
            f"pyadi-iio cannot be loaded ({error}): pip install pyadi-iio==0.0.21"
        ) from error
    # Without this library pyadi-iio skips the multichip sync and says nothing.
    if name == "FMComms5" and importlib.import_module("adi.fmcomms5").libad9361 is None:
        raise V2VBeamError(
            "an FMCOMMS5 needs libad9361 to synchronise its chips: sudo apt install libad9361-0, "
            "and pip install pylibad9361==0.4"
        )
    return getattr(adi, name)


def synchronise_chips(context: Any) -> None:
    """Align the sample clocks of an FMCOMMS5's chips. Their carrier phases stay random."""
    importlib.import_module("ad9361").fmcomms5_multichip_sync(context, _SYNC_FLAGS)


def destroy(wrapper: Any) -> None:
    """Free a libiio buffer or context now.

    The binding frees them when they are collected. A traceback can put that off until after the
    context is gone, and the process then crashes.
    """
    if wrapper is not None:
        wrapper.__del__()
        wrapper._buffer = wrapper._context = None
