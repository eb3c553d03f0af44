"""All speed figures, measured in one run: ``python -m benchmarks [PART ...]``."""

import argparse
import importlib
import os

from benchmarks.timing import processor
from sdr.cli.console import print_table

_PARTS = ("viterbi", "chain", "commands")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(_PARTS))
    parts = parser.parse_args().parts or _PARTS
    if unknown := set(parts) - set(_PARTS):
        parser.error(f"unknown part {unknown.pop()}: choose from {', '.join(_PARTS)}")
    # The figures are per core.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print(processor())
    for part in parts:
        rows = importlib.import_module(f"benchmarks.{part}").measure()
        print_table([part, "measured", ""], rows)
        print()


main()
