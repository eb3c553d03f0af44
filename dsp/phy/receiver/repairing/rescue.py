"""The order of the repairs. Each looks for its own flaw, and costs little where that is absent."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from dsp.arrays import Samples
from dsp.phy.header import Header
from dsp.phy.numerology import SYMBOL_SAMPLES
from dsp.phy.receiver.cleaning.tones import fit_tones
from dsp.phy.receiver.decoding.decoder import Decoded, decode_payload
from dsp.phy.receiver.decoding.retries import decode_robustly
from dsp.phy.receiver.estimating.noise import noise_explains
from dsp.phy.receiver.estimating.tracker import tracker_model
from dsp.phy.receiver.estimating.training import PreambleEstimate, estimate_preamble
from dsp.phy.receiver.repairing.clipping import undo_clipping
from dsp.phy.receiver.repairing.echoes import equalise_echoes
from dsp.phy.receiver.repairing.gain_step import undo_step_in_data, undo_step_in_preamble
from dsp.phy.receiver.repairing.ports import align_ports, null_in_data, null_in_preamble
from dsp.phy.receiver.synchronising import synchroniser
from dsp.phy.receiver.synchronising.demodulator import Synchronisation

LEAD_SAMPLES = 384
"""A repair sees this much before the frame."""
_TAIL_SAMPLES = 128
_LEAST_LENGTH = synchroniser.LOOK_AHEAD_SAMPLES + SYMBOL_SAMPLES
_PORTS_TRIED_ALONE = 2

Repair: TypeAlias = Callable[[Samples, Synchronisation, Header | None], Samples | None]
"""Gives mended samples of the same length, or ``None`` if it sees nothing to mend."""


class Rescued(NamedTuple):
    """A frame that passed its FCS after a repair. Positions count from the excerpt's start."""

    start: int
    """By the strongest path."""
    preamble: PreambleEstimate
    decoded: Decoded
    is_explained: bool = False
    """Whether the flaw is known, and is not another frame."""


def rescue(
    excerpt: Callable[[int], Samples], start: int, preamble: PreambleEstimate, bandwidth_hz: float
) -> Rescued | None:
    """Try the repairs, other models and single ports on a frame whose SIGNAL or FCS failed.

    Args:
        excerpt: Gives a copy of that many samples, from ``LEAD_SAMPLES`` before the frame on.
        start: The frame's start in the excerpt, by its strongest path.
        preamble: What the samples showed as they were.
        bandwidth_hz: The channel's.
    """
    preamble = preamble._replace(sync=preamble.sync._replace(start=LEAD_SAMPLES))
    header, has_ports = preamble.header, len(preamble.sync.gains) > 1

    def first_success(repairs: Iterable[Repair]) -> Rescued | None:
        outcomes = (_try_repair(repair, excerpt, preamble, bandwidth_hz) for repair in repairs)
        return next(filter(None, outcomes), None)

    if rescued := first_success(_PORT_REPAIRS * has_ports + _REPAIRS):
        return rescued
    if header:
        samples = excerpt(LEAD_SAMPLES + header.sample_count)
        if decoded := decode_robustly(samples, preamble, header, bandwidth_hz):
            return Rescued(start, preamble, decoded)
    snrs = np.linalg.norm(preamble.training.responses, axis=1)
    best_ports = np.argsort(-snrs)[: _PORTS_TRIED_ALONE * has_ports]
    return first_success([undo_clipping, *(functools.partial(_one_port, at) for at in best_ports)])


def _try_repair(
    repair: Repair,
    excerpt: Callable[[int], Samples],
    preamble: PreambleEstimate,
    bandwidth_hz: float,
) -> Rescued | None:
    header = preamble.header
    # A repair can bring out another SIGNAL, and is then repeated for that frame.
    for _ in range(2):
        length = max(header.sample_count if header else 0, _LEAST_LENGTH)
        samples = repair(excerpt(LEAD_SAMPLES + length + _TAIL_SAMPLES), preamble.sync, header)
        if samples is None or (found := _acquire(samples)) is None:
            break
        (start, mended), assumed = found, header
        if (header := mended.header) is None:
            break
        is_whole = mended.sync.start + header.sample_count <= samples.shape[1]
        if is_whole and (decoded := _decode(samples, mended, header, bandwidth_hz)):
            return Rescued(start, mended, decoded, is_explained=repair in _REPAIRS)
        if header == assumed:
            break
    return None


def _remove_tones(samples: Samples, _: Synchronisation, __: Header | None) -> Samples | None:
    """For tones too weak for the stream's own test to see under frames."""
    fits = [fit_tones(row) for row in samples]
    if not any(steps_rad for _, steps_rad in fits):
        return None
    return np.asarray(samples - np.array([tones for tones, _ in fits]))


_PORT_REPAIRS: list[Repair] = [null_in_data, null_in_preamble, align_ports]
_REPAIRS: list[Repair] = [_remove_tones, equalise_echoes, undo_step_in_data, undo_step_in_preamble]


def _one_port(port: int, samples: Samples, _: Synchronisation, __: Header | None) -> Samples:
    return samples[port : port + 1]


def _acquire(samples: Samples) -> tuple[int, PreambleEstimate] | None:
    dc = np.empty(len(samples), np.complex64)
    found, start, middle, step_rad, _ = synchroniser.synchronise(samples, LEAD_SAMPLES, dc)
    return (start, estimate_preamble(samples, middle, step_rad, dc)) if found else None


def _decode(
    samples: Samples, preamble: PreambleEstimate, header: Header, bandwidth_hz: float
) -> Decoded | None:
    decoded = decode_payload(samples, preamble, header.layout, tracker_model(bandwidth_hz))
    if decoded.payload.fcs_ok:
        return decoded
    if noise_explains(samples, preamble.sync, header.layout, decoded.payload.quality.carrier_snr):
        return None
    return decode_robustly(samples, preamble, header, bandwidth_hz)
