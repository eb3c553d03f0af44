"""Limits on input, well above real use, so that a typing slip is refused at once."""

from dsp.errors import InputError

MAX_ANTENNAS = 16
MAX_BURST_PACKETS = 1000
MAX_BURST_SAMPLES = 10**8
"""Over all packets of a burst and all antennas of one end; a few copies are held at once."""
MAX_SWEEP_POINTS = 1000
MAX_BURSTS = 10**9
MAX_PATTERN_ANGLES = 36_000
MAX_TEXT_BYTES = 200 * 10**6


def check_workers(workers: int | None) -> None:
    """``None`` stands for one per core."""
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
