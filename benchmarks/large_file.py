"""Peak memory and time of the ``decode`` command on a large file and on a tenth of it."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.traffic import dense_traffic
from dsp.channel.noise import white_noise
from sdr.cli.console import print_table

_FRAMES_PER_PIECE = 100


class Cost(NamedTuple):
    frames: int
    wall_s: float
    cpu_s: float
    peak_mb: float


def run_decode(path: Path) -> Cost:
    """The whole command in a process of its own, start-up and printing included."""
    command = [sys.executable, "-m", "sdr", "decode", str(path), "--sample-rate", "10e6", "--json"]
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        frames = sum(1 for _ in process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"this command failed: {' '.join(command)}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    wall_s = time.perf_counter() - started_s
    return Cost(frames, wall_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def measure(name: str, piece: np.ndarray, frames: int, size_bytes: float) -> list[list[str]]:
    """Rows for a file that repeats ``piece``, which holds ``frames``. The file is then deleted."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.cf32"
        piece.tofile(path)
        # Compilation is no part of the figures.
        run_decode(path)
        for share in (0.1, 1):
            repeats = max(round(share * size_bytes / piece.nbytes), 1)
            with path.open("wb") as file:
                for _ in range(repeats):
                    piece.tofile(file)
            cost = run_decode(path)
            rows.append(
                [
                    name,
                    f"{repeats * piece.nbytes / 1e9:.2f}",
                    f"{cost.frames} of {repeats * frames}",
                    f"{cost.peak_mb:.0f}",
                    f"{cost.wall_s:.1f}",
                    f"{cost.cpu_s:.1f}",
                    f"{repeats * piece.size / cost.cpu_s / 1e6:.1f}",
                ]
            )
    return rows


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4, help="written to the temp folder")
    size_bytes = parser.parse_args(arguments).gigabytes * 1e9
    traffic = dense_traffic(6, _FRAMES_PER_PIECE)
    noise = white_noise(1, traffic.size, np.random.default_rng(1))
    print_table(
        ["Signal", "GB", "Frames", "Peak MB", "Wall s", "CPU s", "MS per CPU s"],
        measure("Dense 6 Mbit/s", traffic, _FRAMES_PER_PIECE, size_bytes)
        + measure("Noise", noise, 0, size_bytes),
        "decode on large cf32 files",
    )


if __name__ == "__main__":
    main()
