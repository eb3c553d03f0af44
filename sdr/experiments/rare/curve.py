"""The result of the fast estimate, in a module that is quick to import."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EstimatedCurve:
    """Burst error probability against SNR for one scheme and combiner: an estimate, not a count."""

    scheme: str
    combiner: str
    snr_db: tuple[float, ...]
    """Ascending. It holds each of the scenario's sweep points."""
    brep: tuple[float, ...]
    extrapolated: tuple[bool, ...]
    """Whether the value rests mostly on packet error rates too low for the calibration to count."""
