"""Numbers as table cells."""

import math

from sdr.experiments.results import Cell, Row

UNKNOWN = "-"


def decibels(linear: float) -> str:
    """A power ratio in dB.

    >>> decibels(2), decibels(0)
    ('3.01', '-')
    """
    return f"{10 * math.log10(linear):.2f}" if 0 < linear < math.inf else UNKNOWN


def plain(value: Cell) -> str:
    """Four significant digits of a number; text as it is."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return UNKNOWN
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def burst_error_rate(row: Row) -> str:
    """The counted probability, or its upper limit where no burst was lost."""
    if not row.bursts:
        return UNKNOWN
    return f"{row.brep:.3g}" if row.burst_errors else f"<{row.brep_high:.2g}"
