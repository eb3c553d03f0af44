"""How the benchmarks take times."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

_REPEATS = 7
# Linux counts a parent's memory towards its child's peak, so a small process goes between.
_LAUNCHER = """
import json, resource, subprocess, sys, tempfile, time
with tempfile.TemporaryFile() as output:
    started_s = time.perf_counter()
    subprocess.run(sys.argv[1:], check=True, stdout=output, stderr=subprocess.DEVNULL)
    wall_s, usage = time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)
    output.seek(0)
    cpu_s, lines = usage.ru_utime + usage.ru_stime, sum(1 for _ in output)
print(json.dumps([wall_s, cpu_s, usage.ru_maxrss / 1024, lines]))
"""


class Cost(NamedTuple):
    """Of a whole command, start-up included."""

    wall_s: float
    cpu_s: float
    peak_megabytes: float
    """Of its largest process."""
    lines: int
    """That it printed."""


def run_command(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, "-P", "-m", "sdr", *arguments]
    finished = subprocess.run(
        list(map(str, command)), check=True, capture_output=True, env=environment
    )
    return Cost(*json.loads(finished.stdout))


def median_cpu_s(work: Callable[[], object], repeats: int = _REPEATS) -> float:
    """The median processor time of several runs, after one that loads the compiled code."""
    work()
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return statistics.median(times_s)


def median_and_range(values: Iterable[float]) -> list[str]:
    ordered = sorted(values)
    return [f"{statistics.median(ordered):.2f}", f"{ordered[0]:.2f} to {ordered[-1]:.2f}"]


def processor() -> str:
    """Its name, and the code that is compiled for it."""
    name, path = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    text = path.read_text("utf-8") if path.exists() else ""
    fields = dict(re.findall(r"^(\w[\w ]*?)\s*: (.*)$", text, re.MULTILINE))
    if "model name" in fields:
        name = f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"
    flags = fields.get("flags", "").split()
    widest = next((flag for flag in ("avx512bw", "avx2") if flag in flags), "its own code")
    return f"{name}, {os.cpu_count()} cores, {os.environ.get('NUMBA_CPU_NAME', widest)}"
