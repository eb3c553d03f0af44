"""What becomes of a frame: the scan's attempt, and the work on it that the scan leaves."""

import functools
from typing import NamedTuple

import numpy as np

from dsp.arrays import Samples
from dsp.phy.header import Header
from dsp.phy.preamble import delay_response
from dsp.phy.receiver.cleaning.backlog import Backlog
from dsp.phy.receiver.decoding.decoder import Decoded, decode_payload, decode_with_baseline
from dsp.phy.receiver.decoding.equaliser import spread_symbols
from dsp.phy.receiver.estimating.tracker import tracker_model
from dsp.phy.receiver.estimating.training import PreambleEstimate, data_training, estimate_preamble
from dsp.phy.receiver.estimators import DEFAULT_ESTIMATOR
from dsp.phy.receiver.repairing.rescue import LEAD_SAMPLES, rescue
from dsp.phy.receiver.scan import SUSPECT_DATA, SUSPECT_SIGNAL, Reading, assess
from dsp.phy.receiver.synchronising.demodulator import (
    BACK_OFF,
    PHASE_REFERENCE,
    Synchronisation,
    demodulate_data,
)
from dsp.phy.receiver.synchronising.synchroniser import acquire


class ReceiverSettings(NamedTuple):
    """The arguments of ``Receiver``."""

    bandwidth_hz: float
    estimator: str
    cancel_frames: bool
    keep_symbols: bool
    repair_frames: bool = True


class FrameOutcome(NamedTuple):
    """What became of an acquisition. Positions count from the stream's start."""

    start: int
    """By the strongest path."""
    middle: int
    """By the middle of all paths."""
    step_rad: float
    header: Header | None
    """``None`` if SIGNAL is not valid, as is then the reading."""
    reading: Reading
    psdu: bytes
    is_cut_off: bool = False
    """Whether it failed, and the stream ended first."""
    channel: Samples | None = None
    symbols: Samples | None = None


def complete(
    backlog: Backlog, first: FrameOutcome, candidate: int, verdict: int, settings: ReceiverSettings
) -> FrameOutcome:
    """The outcome after a rescue, with a baseline's estimator, or with its symbols.

    Raises ``SamplesMissingError`` if a rescue needs samples that have not arrived.
    """
    found = acquire(backlog.samples, candidate)
    preamble = estimate_preamble(backlog.samples, found.middle, found.step_rad, found.dc)
    sync, header, start, middle = preamble.sync, preamble.header, first.start, first.middle
    rescued = None
    if verdict in (SUSPECT_DATA, SUSPECT_SIGNAL):
        suspect = preamble if verdict == SUSPECT_DATA else preamble._replace(signal_word=0)
        lead = middle - LEAD_SAMPLES
        excerpt = functools.partial(backlog.copy, lead)
        if rescued := rescue(excerpt, start - lead, suspect, settings.bandwidth_hz):
            start, middle = lead + rescued.start, lead + rescued.preamble.sync.start
            step_rad, header = rescued.preamble.sync.step_rad, rescued.preamble.header
            sync = sync._replace(start=middle - backlog.origin, step_rad=step_rad)
        elif not settings.keep_symbols:
            return first
    if header is None:
        return first
    samples = backlog.samples
    decoded = rescued.decoded if rescued else _decode(samples, preamble, header, settings)
    reading = assess(samples, -backlog.origin, sync, header.layout, decoded.payload)
    if rescued and not rescued.is_explained:
        reading = reading._replace(may_hide_another=True)
    outcome = FrameOutcome(start, middle, sync.step_rad, header, reading, decoded.payload.psdu)
    if not settings.keep_symbols:
        return outcome
    channel = _measured_channel(samples, sync, header, decoded) if rescued else decoded.channel
    return outcome._replace(
        channel=_in_input_scale(channel, sync, middle - start), symbols=decoded.values
    )


def _decode(
    samples: Samples, preamble: PreambleEstimate, header: Header, settings: ReceiverSettings
) -> Decoded:
    layout = header.layout
    if settings.estimator == DEFAULT_ESTIMATOR:
        return decode_payload(samples, preamble, layout, tracker_model(settings.bandwidth_hz))
    spectra = demodulate_data(samples, preamble.sync, layout)
    training = data_training(samples, preamble, layout)
    return decode_with_baseline(spectra, training, layout, settings.estimator)


def _measured_channel(
    samples: Samples, sync: Synchronisation, header: Header, decoded: Decoded
) -> Samples:
    """Least squares on the samples as they came: a rescue's own estimate is of mended ones."""
    spectra = demodulate_data(samples, sync, header.layout)
    sent = spread_symbols(decoded.payload.symbols, header.streams)
    blocks = (header.streams, -1, header.streams, sent.shape[2])
    products = (spectra[:, None] * sent.conj()).reshape(len(spectra), *blocks).sum(axis=3)
    energies = (np.abs(sent) ** 2).reshape(blocks).sum(axis=2)
    return np.repeat(products / energies, header.streams, axis=2)


def _in_input_scale(channel: Samples, sync: Synchronisation, delay_samples: int) -> Samples:
    """Without the demodulator's gains, its early windows and its phase reference."""
    turn = np.exp(-1j * sync.step_rad * (PHASE_REFERENCE + delay_samples))
    scales = np.divide(turn, sync.gains, np.zeros(len(channel), complex), where=sync.gains > 0)
    response = delay_response(delay_samples - BACK_OFF)
    return np.asarray(channel * response * scales[:, None, None, None], np.complex64)
