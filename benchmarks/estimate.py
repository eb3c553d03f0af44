"""The fast estimate against counted bursts: ``python -m benchmarks.estimate``.

Each pairing is counted at the levels where the estimate gives some chosen probabilities. A point
passes if the estimate lies inside the counted 95 % interval, or within 0.2 dB of SNR of it.
One interval in twenty misses the truth, and on a flat curve that is many tenths of a decibel. So a
point that fails is shown, and then counted again with ten times the bursts.
"""

import math
import sys
import time
from typing import Any

from sdr import simulate
from sdr.engine.workers import map_jobs
from sdr.experiments.paper.links import changed
from sdr.experiments.rare.curve import EstimatedCurve
from sdr.experiments.rare.estimate import estimate
from sdr.experiments.results import Row
from sdr.scenario.scenario import Scenario

_ALLOWED_DB = 0.2
_LOST_BURSTS = 50
_FEWEST_LOST_BURSTS = 30
_OMNIS = [{"pattern": "omni"}, {"pattern": "omni", "position_m": [0.8, 0, 0]}]
_RING = [{"pattern": "sector", "heading_deg": 90 * index} for index in range(4)]

CASES: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "default": ({}, (0.4, 0.04)),
    "rare": ({"tx": {"schemes": "abn"}, "rx": {"combiners": "acn"}}, (0.002,)),
    "single packets": (
        {
            "traffic": {"burst": 1, "psdu_bytes": 100, "rate_mbps": 3},
            "tx": {"schemes": "single"},
            "rx": {"combiners": ["single", "mrc"]},
            "channel": {"aod_deg": "worst", "aoa_deg": "worst"},
        },
        (0.3, 0.02, 0.002),
    ),
    "27 Mbit/s, omnis": (
        {
            "traffic": {"rate_mbps": 27},
            "tx": {"antennas": _OMNIS, "schemes": ["abn", "alamouti", "cdd"]},
            "rx": {"antennas": _OMNIS, "combiners": "acn"},
        },
        (0.4, 0.03),
    ),
    "4x4 hybrid, LS": (
        {
            "traffic": {"burst": 3, "rate_mbps": 12},
            "tx": {"antennas": _RING, "schemes": ["abn", "cdd"]},
            "rx": {
                "antennas": _RING,
                "combiners": "hybrid",
                "ports": [[0, 2], [1, 3]],
                "estimator": "ls",
            },
        },
        (0.4, 0.04),
    ),
    "flawed shifters, perfect receiver": (
        {
            "traffic": {"burst": 5},
            "tx": {"schemes": "abn", "slope_error": 0.2, "offsets_deg": [0, 130]},
            "rx": {"combiners": "acn", "phase_bits": 2, "estimator": "perfect"},
            "channel": {"aod_deg": 80},
        },
        (0.4, 0.03),
    ),
}


def _count(job: tuple[Scenario, EstimatedCurve, float], lost_bursts: int = _LOST_BURSTS) -> Row:
    scenario, curve, brep = job
    slopes_rad_s = tuple(scenario.tx_slopes_rad_s(curve.combiner))
    point = changed(
        scenario,
        # Equal seeds would let one unlucky draw of angles show in every row.
        seed=round(1000 * (100 + curve.snr_db_at(brep))),
        tx=changed(scenario.tx, schemes=(curve.scheme,), slopes_rad_s=slopes_rad_s),
        rx=changed(scenario.rx, combiners=(curve.combiner,)),
        sweep=changed(
            scenario.sweep, snr_db=(curve.snr_db_at(brep),), bursts=round(lost_bursts / brep)
        ),
    )
    return simulate(point, workers=1).rows[0]


def _gap_db(curve: EstimatedCurve, row: Row) -> float:
    """How far the curve must move along the SNR axis to touch the counted interval."""
    first_db, last_db = curve.snr_db_at(row.brep_high), curve.snr_db_at(row.brep_low)
    return max(first_db - row.snr_db, row.snr_db - last_db, 0.0)


def _show(curve: EstimatedCurve, brep: float, row: Row) -> float:
    gap_db = _gap_db(curve, row)
    print(
        f"  {row.scheme:9}{row.combiner:7}{row.snr_db:6.2f} dB  estimate {brep:<6g} counted "
        f"{row.brep_low:.4f} to {row.brep_high:.4f} ({row.burst_errors} lost)  gap {gap_db:.2f} dB"
    )
    return gap_db


def main() -> None:
    gaps_db, recounts = [], 0
    for name, (settings, breps) in CASES.items():
        scenario = Scenario.from_dict(settings)
        started_s = time.process_time()
        curves = estimate(scenario, workers=1)
        print(f"{name}: {len(curves)} curves in {time.process_time() - started_s:.1f} CPU-seconds")
        jobs = [(scenario, curve, brep) for curve in curves for brep in breps]
        for job, row in zip(jobs, map_jobs(_count, jobs), strict=True):
            gap_db = _show(*job[1:], row)
            if gap_db > _ALLOWED_DB:
                recounts += 1
                row = _count(job, 10 * _LOST_BURSTS)
                gap_db = _show(*job[1:], row)
            if row.burst_errors >= _FEWEST_LOST_BURSTS:
                gaps_db.append(gap_db)
    inside, largest_db = gaps_db.count(0), max(gaps_db, default=math.nan)
    print(f"{inside} of {len(gaps_db)} inside their interval; largest gap {largest_db:.2f} dB")
    print(f"{recounts} counted again")
    sys.exit(0 if largest_db <= _ALLOWED_DB else 1)


if __name__ == "__main__":
    main()
