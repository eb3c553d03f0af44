"""The first attempt at each frame in a stretch of samples, in one call.

The scan goes from candidate to candidate until it meets a frame that the search must act on: one
to rescue, or one to subtract. Positions here are columns of the samples.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Samples
from dsp.phy.header import Layout, read_signal
from dsp.phy.numerology import MAX_PSDU_BYTES, SHORT_PERIOD, SYMBOL_SAMPLES
from dsp.phy.receiver.decoding.decoder import decode_payload
from dsp.phy.receiver.decoding.payload import Payload
from dsp.phy.receiver.estimating.channel_filters import TrackerModel
from dsp.phy.receiver.estimating.noise import frame_levels, noise_explains
from dsp.phy.receiver.estimating.training import PreambleEstimate, estimate_preamble
from dsp.phy.receiver.synchronising.demodulator import Synchronisation
from dsp.phy.receiver.synchronising.detector import find_candidates
from dsp.phy.receiver.synchronising.synchroniser import acquire
from dsp.simd.compiled import kernel, part
from dsp.simd.memory import put

QUIET_SAMPLES = 512
"""The noise before a frame is sought this far back."""
RESUME_SAMPLES = 3 * SYMBOL_SAMPLES
"""The search goes on this far before the end of a good frame."""
UNREAD, SETTLED, SUSPECT_DATA, SUSPECT_SIGNAL = range(4)
"""A frame's data were left alone, or a rescue can do nothing, or it is due from here on."""

# Empirical: two estimates of one frame's offset lie closer than this, 16 kHz at 10 MHz.
_SAME_STEP_RAD = 0.01
# Empirical: a SIGNAL whose soft bits agree less than this with its decoding may be false.
_SOUND_SIGNAL = 0.92
# Empirical: errors this many times the noise before the frame may be another frame, unless they
# lie 20 dB under the frame, as a transmitter's own distortion does.
_LEAST_NOISE_RISE = 3.5
_DISTORTION_SNR = 100.0
# The detector need not see the inside of a good frame. After one, it looks only a little way
# ahead, and then ever further. Empirical.
_FIRST_REACH, _LONGEST_REACH = 20 * SHORT_PERIOD, 8192
_NO_SIGNAL = read_signal(0)
_read_signal = part(read_signal)


class Reading(NamedTuple):
    """What an attempt made of a frame's data."""

    fcs_ok: bool
    scrambler_seed: int
    carrier_snr: float
    error_power: float
    power: float
    """The mean over the frame's samples and the ports."""
    may_hide_another: bool
    """Whether there are signs of another frame under it."""


class Attempt(NamedTuple):
    """What became of a candidate that the synchroniser confirmed."""

    candidate: int
    start: int
    middle: int
    coarse_step_rad: float
    is_faint: bool
    """These four are its ``Acquisition``."""
    step_rad: float
    signal_word: int
    verdict: int


NO_READING = Reading(False, 0, 0.0, 0.0, 0.0, False)


@kernel
def scan(
    samples: Samples,
    columns: tuple[int, int, int, int],
    latest: tuple[int, float],
    modes: tuple[bool, bool, bool],
    model: tuple[float, float],
    attempts: NDArray[Any],
    readings: NDArray[Any],
    psdus: NDArray[np.uint8],
) -> tuple[int, int, int]:
    """Try the candidates in turn. Plain tuples reach a kernel sooner than named ones.

    Args:
        samples: ``(ports, n)``.
        columns: Where to start and stop, where the samples end, and where the stream began.
        latest: The start and the step of the last acquisition, which a candidate may repeat.
        modes: Whether a group of overlapping frames is open, whether to decode the data, and
            whether failed frames may be rescued.
        model: A ``TrackerModel``.
        attempts: Gets an ``Attempt`` for each frame.
        readings: Gets a ``Reading`` for each.
        psdus: Gets their bytes, end to end.

    Returns:
        The number of frames; the column to go on from; and the column up to which the frame there
        lacks samples, or 0.
    """
    (position, stop, ready, origin), (in_group, reads_data, may_rescue) = columns, modes
    count = used = 0
    reach = _FIRST_REACH
    while position < stop:
        end = min(position + reach, stop)
        reach = min(4 * reach, _LONGEST_REACH)
        for candidate in find_candidates(samples, position, end):
            found = acquire(samples, candidate)
            if not found.is_found or is_same(found.start, found.step_rad, *latest):
                continue
            preamble = estimate_preamble(samples, found.middle, found.step_rad, found.dc)
            layout = _read_signal(preamble.signal_word)
            if found.middle + layout.sample_count > ready:
                return count, candidate, found.middle + layout.sample_count
            reading, verdict = NO_READING, SETTLED if reads_data else UNREAD
            is_doubtful = reads_data and may_rescue and not found.is_faint
            if layout.psdu_bytes and reads_data:
                payload = decode_payload(samples, preamble, layout, TrackerModel(*model)).payload
                reading = assess(samples, origin, preamble.sync, layout, payload)
                used = _append(psdus, used, payload.octets)
                is_doubtful &= not (payload.fcs_ok or payload.quality.is_codeword)
            if is_doubtful:
                verdict = _blame(samples, preamble, layout, reading.carrier_snr)
            latest = found.start, found.step_rad
            step_rad, word = preamble.sync.step_rad, preamble.signal_word
            acquired = found.start, found.middle, found.step_rad, found.is_faint
            put(attempts, count, Attempt(candidate, *acquired, step_rad, word, verdict))
            put(readings, count, reading)
            count += 1
            is_full = count == len(attempts) or used + MAX_PSDU_BYTES > len(psdus)
            may_subtract = reading.fcs_ok and (in_group or reading.may_hide_another)
            if is_full or may_subtract or verdict != SETTLED:
                return count, candidate + SHORT_PERIOD, 0
            if reading.fcs_ok:
                end, reach = found.start + layout.sample_count - RESUME_SAMPLES, _FIRST_REACH
                end = max(end, candidate + SHORT_PERIOD)
                break
            in_group = True
        # The detector's chunks keep to one grid, wherever the blocks are cut.
        position = end + (position - end) % SHORT_PERIOD
    return count, position, 0


@part
def is_same(start: int, step_rad: float, other_start: int, other_step_rad: float) -> bool:
    """Whether two acquisitions are timed and tuned alike, and so are of one frame."""
    is_near = abs(start - other_start) <= SHORT_PERIOD
    return is_near and abs(step_rad - other_step_rad) < _SAME_STEP_RAD


@kernel
def assess(
    samples: Samples, origin: int, sync: Synchronisation, layout: Layout, payload: Payload
) -> Reading:
    """Add what the samples show to what decoding did. The stream begins at column ``origin``."""
    quiet_from, end = max(sync.start - QUIET_SAMPLES, origin), sync.start + layout.sample_count
    power, floor = frame_levels(samples, quiet_from, sync.start, end, sync.gains)
    carrier_snr, error_power, early_noise, hides_preamble, _ = payload.quality
    # A preamble under this frame's own shows only as noise that was not there before.
    is_noisier = carrier_snr < _DISTORTION_SNR and early_noise > _LEAST_NOISE_RISE * floor
    may_hide = is_noisier or hides_preamble
    return Reading(
        payload.fcs_ok, payload.scrambler_seed, carrier_snr, error_power, power, may_hide
    )


@kernel
def _blame(samples: Samples, preamble: PreambleEstimate, layout: Layout, carrier_snr: float) -> int:
    """The verdict on a frame that failed: it is settled if noise is to blame."""
    if layout.psdu_bytes:
        if not noise_explains(samples, preamble.sync, layout, carrier_snr):
            return SUSPECT_DATA
        if preamble.signal_agreement > _SOUND_SIGNAL:
            return SETTLED
    # A false SIGNAL can name a rate for which the SNR is indeed too low.
    return SETTLED if noise_explains(samples, preamble.sync, _NO_SIGNAL, np.inf) else SUSPECT_SIGNAL


@part
def _append(psdus: NDArray[np.uint8], used: int, octets: NDArray[np.uint8]) -> int:
    for index in range(len(octets)):
        psdus[used + index] = octets[index]
    return used + len(octets)
