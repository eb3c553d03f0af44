"""Our speed over that of another checkout, such as an earlier release, in alternating runs.

git worktree add ../release e6a8b9d
python -m benchmarks.against_release ../release [--avx2] [--first-run]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import workloads
from benchmarks.timing import median_and_range, processor, run_command
from sdr.cli.console import print_table

_HERE = Path(__file__).parents[1]
# The name alone would leave the host's features on.
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def _environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}


def _start(checkout: Path) -> subprocess.Popen[str]:
    command = [sys.executable, "-P", workloads.__file__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=_environment(checkout), **pipes)


def _cpu_s(process: subprocess.Popen[str], name: str) -> float:
    print(json.dumps(name), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare_work(checkout: Path, runs: int) -> None:
    rows = []
    with _start(checkout) as theirs, _start(_HERE) as ours:
        for name in workloads.WORKLOADS:
            # The first run loads or compiles the kernels.
            _, *ratios = (_cpu_s(theirs, name) / _cpu_s(ours, name) for _ in range(1 + runs))
            rows.append([name, *median_and_range(ratios)])
    print_table(["work", "median", "range"], rows, "Our speed over theirs, by processor time")


def _first_and_second_run(checkout: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        environment = _environment(checkout) | {"NUMBA_CACHE_DIR": folder}
        first, second = (
            run_command("simulate", "--out", Path(folder, name), environment=environment)
            for name in ("first", "second")
        )
    return {
        "compiling, wall clock (s)": first.wall_s - second.wall_s,
        "compiling, processor time (s)": first.cpu_s - second.cpu_s,
        "first run, wall clock (s)": first.wall_s,
        "second run, wall clock (s)": second.wall_s,
        "first run, peak (MB)": first.peak_megabytes,
        "second run, peak (MB)": second.peak_megabytes,
    }


def compare_first_runs(checkout: Path, runs: int) -> None:
    """Compiling is what a first ``simulate`` takes beyond a second."""
    turns = [[_first_and_second_run(each) for each in (checkout, _HERE)] for _ in range(runs)]
    rows = []
    for name in turns[0][0]:
        medians = (statistics.median(at[name] for at in side) for side in zip(*turns, strict=True))
        ratios = (ours[name] / theirs[name] for theirs, ours in turns)
        rows.append([name, *(f"{median:.1f}" for median in medians), *median_and_range(ratios)])
    print_table(["simulate, no scenario", "theirs", "ours", "ours over theirs", "range"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--runs", type=int, help="by default 9, or 3 first runs")
    parser.add_argument("--avx2", action="store_true", help="compile both without AVX-512")
    parser.add_argument("--first-run", action="store_true", help="compare the time to compile")
    options = parser.parse_args()
    if not (options.checkout / "sdr").is_dir():
        parser.error(f"{options.checkout} is no checkout of v2vbeam")
    if options.avx2:
        os.environ.update(_AVX2)
    print(processor())
    if options.first_run:
        compare_first_runs(options.checkout, options.runs or 3)
    else:
        compare_work(options.checkout, options.runs or 9)


if __name__ == "__main__":
    main()
