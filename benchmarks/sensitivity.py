"""The SNR at which a tenth of the packets is lost, from decoded waveforms.

Timing is unknown to the receiver, and the frequency offset is uniform within 100 kHz.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np

from sdr import Scenario, simulate
from sdr.cli.console import print_table

_TARGET_PER = 0.1
_HIGHEST_SNR_DB = 35


class Case(NamedTuple):
    model: str
    rate_mbps: float
    psdu_bytes: int
    lowest_snr_db: float
    """Under what any receiver needs; the search climbs from here."""


CASES = (
    Case("dominant-path", 3, 300, -1.5),
    Case("dominant-path", 6, 300, 1.5),
    Case("dominant-path", 27, 300, 15.5),
    Case("highway-nlos", 6, 350, 3),
)


def packet_error_rate(case: Case, estimator: str, snr_db: float, packets: int) -> float:
    """One omni antenna at each end, and a new channel for every packet."""
    scenario = Scenario.from_dict(
        {
            "traffic": {"burst": 1, "rate_mbps": case.rate_mbps, "psdu_bytes": case.psdu_bytes},
            "tx": {"schemes": ["single"], "antennas": [{"pattern": "omni"}]},
            "rx": {"combiners": ["single"], "antennas": [{}], "estimator": estimator},
            "channel": {"model": case.model},
            "sweep": {"snr_db": [snr_db], "bursts": packets},
        }
    )
    return simulate(scenario, workers=1).rows[0].per


def threshold_db(case: Case, estimator: str, packets: int) -> float:
    """Climb with few packets, then interpolate between two well-counted neighbours."""
    step_db = 0.5 if case.model == "dominant-path" else 1.0
    snr_db = case.lowest_snr_db
    while packet_error_rate(case, estimator, snr_db + step_db, packets // 10) > 2 * _TARGET_PER:
        snr_db += step_db
        if snr_db > _HIGHEST_SNR_DB:
            return math.inf
    while (before := packet_error_rate(case, estimator, snr_db, packets)) <= _TARGET_PER:
        snr_db -= step_db
    while (after := packet_error_rate(case, estimator, snr_db + step_db, packets)) > _TARGET_PER:
        snr_db, before = snr_db + step_db, after
        if snr_db > _HIGHEST_SNR_DB:
            return math.inf
    return snr_db + step_db * np.log(before / _TARGET_PER) / np.log(before / after)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=4000, help="per point")
    parser.add_argument("--estimators", nargs="+", default=["tracking", "perfect", "sta", "ls"])
    options = parser.parse_args()
    rows = []
    for case in CASES:
        levels_db = [threshold_db(case, name, options.packets) for name in options.estimators]
        label = f"{case.rate_mbps} Mbit/s, {case.psdu_bytes} B, {case.model}"
        rows.append([label, *(f"{db:.2f}" if db < math.inf else "never" for db in levels_db)])
    print_table(["case", *options.estimators], rows, "SNR in dB at 10 % packet errors")
    packets = 5 * options.packets
    floor = packet_error_rate(CASES[-1], options.estimators[0], 20, packets)
    print(f"Highway NLOS at 20 dB: {round(floor * packets)} of {packets} packets lost")


if __name__ == "__main__":
    main()
