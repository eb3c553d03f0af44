"""Oversampling a frame and shaping its spectrum for the class C mask."""

import numpy as np

from dsp.arrays import Samples
from dsp.iq.resampling import Resampler

# In bandwidths: flat to the outermost subcarrier at 0.41, and well down at the channel's edge.
_CUTOFF = 0.475
_REACH = 14
# In samples of the channel. The rise costs a little of the short training field, the fall
# only what follows the frame's half-weighted last sample.
_RISE = 4
_FALL = 1


def shape_frame(frame: Samples, oversampling: float) -> Samples:
    """``frame`` at ``oversampling`` times its sample rate, with its scale, start and duration."""
    resampler = Resampler(len(frame), 1 / oversampling, cutoff=_CUTOFF, reach=_REACH)
    shaped = np.concatenate([resampler.feed(frame), resampler.flush()], axis=1)
    # The filter's ringing is cut off at both ends, and a step there would splatter.
    for edge, duration in ((shaped, _RISE), (shaped[:, ::-1], _FALL)):
        length = int(duration * oversampling)
        edge[:, :length] *= np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2
    return shaped
