"""Whole commands by the wall clock, start-up included, with their peak memory."""

import os
import tempfile
from pathlib import Path
from statistics import median_low

from benchmarks.timing import Cost
from benchmarks.timing import run_command as run
from benchmarks.traffic import dense_traffic

_SCENARIO = (
    '[tx]\nschemes = ["abn"]\n[rx]\ncombiners = ["acn"]\n[sweep]\nsnr_db = [15]\nbursts = {}'
)
_FILE_REPEATS = 50


def _row(name: str, cost: Cost, remark: str = "") -> list[str]:
    return [name, f"{cost.wall_s:.2f} s", f"{remark}peak {cost.peak_megabytes:.0f} MB"]


def _decode_row(folder: Path, rate_mbps: int) -> list[str]:
    samples, path = dense_traffic(rate_mbps, 200 * rate_mbps), folder / "traffic.cf32"
    with path.open("wb") as file:
        for _ in range(_FILE_REPEATS):
            samples.tofile(file)
    options = ("--sample-rate", 10e6, "--json", "--workers", 1)
    cost = median_low(run("decode", path, *options) for _ in range(3))
    count = _FILE_REPEATS * samples.size / 1e6
    name = f"decode --json, one worker, dense {rate_mbps} Mbit/s, {count:.0f} MS"
    return _row(name, cost, f"{count / cost.wall_s:.1f} MS/s, ")


def _simulate(folder: Path, bursts: int, workers: int) -> Cost:
    (folder / "scenario.toml").write_text(_SCENARIO.format(bursts))
    options = ("--out", folder / "out", "--overwrite", "--workers", workers)
    return run("simulate", folder / "scenario.toml", *options)


def measure() -> list[list[str]]:
    design = ("design", "--tx", 2, "--rx", 2, "--burst", 4, "--period", 0.1)
    rows = [
        _row("--help", median_low(run("--help") for _ in range(3))),
        _row("design, 2x2, K = 4", median_low(run(*design) for _ in range(3))),
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        default = median_low(
            run("simulate", "--out", folder / "out", "--overwrite") for _ in range(3)
        )
        rows += [_decode_row(folder, 6), _decode_row(folder, 27)]
        short = _simulate(folder, 200, 1)
        # In turns, so that a busy spell of the machine does not fall on one side alone.
        turns = [[_simulate(folder, 20_000, workers) for workers in (1, 2)] for _ in range(3)]
        one, two = map(median_low, zip(*turns, strict=True))
    return [
        *rows,
        _row(f"simulate, no scenario, {os.cpu_count()} cores", default),
        _row("simulate, 200 bursts, one worker", short),
        _row("simulate, 20,000 bursts, one worker", one, f"{80_000 / one.wall_s:,.0f} packets/s, "),
        _row("simulate, 20,000 bursts, two workers", two, f"{one.wall_s / two.wall_s:.2f} x one, "),
    ]
