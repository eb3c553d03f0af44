"""What a terminal and a report open with: which pair to choose, and by how much it wins."""

import math
from collections.abc import Sequence

from dsp.antennas.combiners import combiner_label
from dsp.antennas.schemes import scheme_label
from sdr.experiments.rare.estimate import estimate_obstacle
from sdr.experiments.results import OMNI_REFERENCE, BurstSummary
from sdr.experiments.road.results import DriveSummary
from sdr.experiments.thresholds import TARGET_BREP, Threshold, find_thresholds, reference_pairing
from sdr.report.cells import UNKNOWN
from sdr.report.page import ReportTable
from sdr.scenario.scenario import Pairing

TARGET_TITLE = f"SNR at which {100 * TARGET_BREP:g} % of the bursts are lost"
_ONE_CHAIN = "With one RF chain at each end"
_TIE_DB = 0.1
"""The estimate's accuracy."""


def pair_label(scheme: str, combiner: str) -> str:
    """A scheme and a combiner, as a sentence has them."""
    if (scheme, combiner) == OMNI_REFERENCE:
        return "one omni at each end"
    if scheme == combiner == "single":
        return "the first antenna alone at each end"
    labels = scheme_label(scheme), combiner_label(combiner)
    return " with ".join(label.replace("Single antenna", "one antenna") for label in labels)


def threshold_table(results: BurstSummary) -> ReportTable | None:
    """``None`` if no pair was counted or estimated down to the target."""
    thresholds = find_thresholds(results)
    if not any(math.isfinite(each.snr_db) for each in thresholds):
        return None
    rows = [
        (
            scheme_label(each.scheme),
            combiner_label(each.combiner),
            f"{each.snr_db:.1f}" if math.isfinite(each.snr_db) else UNKNOWN,
            each.basis,
            f"{round(each.gain_db, 1) + 0:+.1f}" if math.isfinite(each.gain_db) else UNKNOWN,
            f"{each.tx_chains} + {each.rx_chains}",
        )
        for each in thresholds
    ]
    return ReportTable(("Sender", "Receiver", "SNR (dB)", "Basis", "Gain (dB)", "RF chains"), rows)


def sweep_verdict(results: BurstSummary) -> str:
    """The reference, and which pair wins with one RF chain at each end."""
    thresholds, reference = find_thresholds(results), pair_label(*reference_pairing(results))
    if not thresholds:
        return ""
    rivals = [
        each
        for each in thresholds
        if each.tx_chains == each.rx_chains == 1 and (each.scheme, each.combiner) != OMNI_REFERENCE
    ]
    found = sorted(
        (each for each in rivals if math.isfinite(each.snr_db)), key=lambda each: each.snr_db
    )
    sentences = []
    if any(math.isfinite(each.gain_db) for each in thresholds):
        sentences.append(f"Gains are over {reference}.")
    if found:
        sentences.append(_winner(found, reference, is_partial=len(found) < len(rivals)))
    if any(each.basis == "not found" for each in thresholds):
        sentences.append(
            f"To find the {TARGET_TITLE} for every pair, count levels on both sides of it with "
            "1000 bursts or more" + (", or pass --estimate." if _may_estimate(results) else ".")
        )
    return " ".join(sentences)


def _winner(found: Sequence[Threshold], reference: str, *, is_partial: bool) -> str:
    best, *others = found
    tied = [
        pair_label(each.scheme, each.combiner)
        for each in others
        if each.snr_db - best.snr_db < _TIE_DB
    ]
    sentence = (
        f"{_ONE_CHAIN}, {pair_label(best.scheme, best.combiner)} needs the least SNR"
        + " of those found" * is_partial
        + f": {best.snr_db:.1f} dB ({best.basis})"
    )
    if abs(best.gain_db) >= _TIE_DB / 2:
        side = "less" if best.gain_db > 0 else "more"
        sentence += f", {abs(best.gain_db):.1f} dB {side} than {reference}"
    return sentence + (f"; {' and '.join(tied)} within {_TIE_DB:g} dB of it." if tied else ".")


def _may_estimate(results: BurstSummary) -> bool:
    is_simulated = results.source == "Simulation"
    return is_simulated and not results.estimates and not estimate_obstacle(results.scenario)


def drive_verdict(results: DriveSummary) -> str:
    """Which pair loses the fewest bursts with one RF chain at each end, and how sure that is."""
    chains = results.scenario.rf_chains
    rivals = sorted(
        (
            row
            for row in results.rows
            if row.bursts and chains(Pairing(row.scheme, row.combiner)) == (1, 1)
        ),
        key=lambda row: (row.burst_errors / row.bursts, row.age_mean_s),
    )
    sentence = ""
    if len(rivals) > 1:
        shares = [row.burst_errors / row.bursts for row in rivals]
        first, second = (pair_label(row.scheme, row.combiner) for row in rivals[:2])
        sentence = (
            f"{_ONE_CHAIN}, {first} loses the fewest bursts, {100 * shares[0]:.1f} %; {second} "
            f"loses {100 * shares[1]:.1f} %. "
        )
        if (tied := shares.count(shares[0])) > 1:
            sentence = (
                f"{_ONE_CHAIN}, {tied} pairs tie at {100 * shares[0]:.1f} % of bursts lost; of "
                f"those, {first} has the lowest mean age. "
            )
    if results.scenario.drive.repeats > 1:
        return sentence + "Ranges are 95 % confidence intervals over the repeats."
    return sentence + (
        "This is one realisation of the phase offsets, shadowing and fading: pass --repeats 10 for "
        "confidence intervals before you trust a small difference."
    )
