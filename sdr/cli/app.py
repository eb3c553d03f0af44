"""The ``v2vbeam`` command. Command modules import their work lazily, so that help is quick."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from dsp.errors import InputError, V2VBeamError

_COMMANDS = (
    "simulate",
    "measure",
    "replay",
    "drive",
    "decode",
    "encode",
    "listen",
    "transmit",
    "stations",
    "quality",
    "design",
    "choose",
    "pattern",
    "paper",
    "emulate",
    "doctor",
)
_OBJECTS_PER_SWEEP = 50_000
_SWITCH_INTERVAL_S = 1e-4
_EXIT_FAILURE = 1
_EXIT_BAD_INPUT = 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in _COMMANDS:
    app.command(_name)(getattr(importlib.import_module(f"sdr.cli.{_name}"), _name))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"v2vbeam {version('v2vbeam')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Multi-antenna vehicle-to-vehicle broadcast on a real 802.11p chain.

    Start with: v2vbeam simulate --out results
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 when done, 2 on bad input and 1 on any other failure."""
    # Our matrices are tiny; threads in the linear algebra library would only fight the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many lasting objects. Sweeping them over and over, and once more on the way out,
    # would take a quarter of a short command's time.
    gc.set_threshold(_OBJECTS_PER_SWEEP)
    atexit.register(gc.freeze)
    # A thread that returns from a kernel would wait 5 ms while another prints frames.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A redirected stream on Windows has a code page, which may lack a letter of a user's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="v2vbeam")
    except (V2VBeamError, OSError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(_EXIT_BAD_INPUT if isinstance(error, InputError) else _EXIT_FAILURE)
