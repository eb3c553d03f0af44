"""Sharing out a first run's compilation. This module is quick to import."""

from dsp.phy.receiver.estimators import PERFECT_ESTIMATOR


def compile_decoder(estimator: str) -> None:
    """Start at the far end of the packet path, while the other workers start at its beginning.

    The decoder of a frame's data takes about as long to compile as all that comes before it.
    """
    if estimator != PERFECT_ESTIMATOR:
        from dsp.phy.receiver.decoding.decoder import decode_silence

        decode_silence()
