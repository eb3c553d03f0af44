"""The ``decode`` command on a large file and on a tenth of it, with one worker and with two."""

import argparse
import tempfile
from pathlib import Path
from statistics import median_low

import numpy as np

from benchmarks.timing import Cost, median_and_range, processor, run_command
from benchmarks.traffic import dense_traffic
from dsp.channel.noise import white_noise
from sdr.cli.console import print_table

_FRAMES_PER_PIECE = 100
_RUNS = 5


def run_decode(path: Path, workers: int) -> Cost:
    return run_command("decode", path, "--sample-rate", 10e6, "--json", "--workers", workers)


def measure(name: str, piece: np.ndarray, frames: int, size_bytes: float) -> list[list[str]]:
    """Rows for a file that repeats ``piece``, which holds ``frames``. The file is then deleted."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.cf32"
        piece.tofile(path)
        # Compilation is no part of the figures.
        run_decode(path, 1)
        for share in (0.1, 1):
            repeats = max(round(share * size_bytes / piece.nbytes), 1)
            with path.open("wb") as file:
                for _ in range(repeats):
                    piece.tofile(file)
            turns = [[run_decode(path, workers) for workers in (1, 2)] for _ in range(_RUNS)]
            one, two = map(median_low, zip(*turns, strict=True))
            rows.append(
                [
                    name,
                    f"{repeats * piece.nbytes / 1e9:.2f}",
                    f"{two.lines} of {repeats * frames}",
                    f"{max(one.peak_megabytes, two.peak_megabytes):.0f}",
                    f"{one.wall_s:.1f}",
                    *median_and_range(alone.wall_s / both.wall_s for alone, both in turns),
                ]
            )
    return rows


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=1, help="written to the temp folder")
    size_bytes = parser.parse_args(arguments).gigabytes * 1e9
    slow, fast = (dense_traffic(rate_mbps, _FRAMES_PER_PIECE) for rate_mbps in (6, 27))
    noise = white_noise(1, slow.size, np.random.default_rng(1))
    print_table(
        ["Signal", "GB", "Frames", "Peak MB", "One worker, s", "Two over one", "Range"],
        measure("Dense 6 Mbit/s", slow, _FRAMES_PER_PIECE, size_bytes)
        + measure("Dense 27 Mbit/s", fast, _FRAMES_PER_PIECE, size_bytes)
        + measure("Noise", noise, 0, size_bytes),
        f"decode on large cf32 files: {processor()}",
    )


if __name__ == "__main__":
    main()
