"""Repairs that need several ports: aligning radios that share no oscillator, and nulling."""

import numpy as np

from dsp.arrays import ComplexArray, Samples
from dsp.phy.header import Header
from dsp.phy.numerology import CARRIER_BINS, CARRIER_COUNT, FFT_SIZE, SYMBOL_SAMPLES
from dsp.phy.preamble import SHORT_TRAINING
from dsp.phy.receiver.estimating.noise import (
    FIRST_WINDOW,
    pilot_responses,
    window_bins,
    window_count,
)
from dsp.phy.receiver.estimating.smoothing import follow_phase, phasors_of
from dsp.phy.receiver.synchronising.demodulator import BACK_OFF, Synchronisation, demodulate_data
from dsp.phy.receiver.synchronising.synchroniser import synchronise

_TRAINING_WINDOWS = np.array([32, 96, 192, 256]) - BACK_OFF
# Empirical: the tracker follows ports that part by less, in radians over a frame or in samples.
_LEAST_SWING_RAD = 0.7
_LEAST_SHIFT = 4
# Empirical: an interferer shows as this many times the power that noise has in its direction.
_LEAST_INTERFERENCE = 4.0
# Empirical: an interferer's direction is taken as the same on this many carriers to either side.
_POOLED_CARRIERS = 2
_POOLING = np.abs(np.subtract.outer(*[np.arange(CARRIER_COUNT)] * 2)) <= _POOLED_CARRIERS


def align_ports(samples: Samples, sync: Synchronisation, header: Header | None) -> Samples | None:
    """All ports at the timing and frequency of the clearest; ``None`` if they agree already.

    Each port is synchronised alone. The phase that then remains between port p and the reference
    r is followed in ``sum_k Y_p Y_r* (H_p H_r*)*``, which needs no decisions on the data.
    """
    firsts = FIRST_WINDOW + SYMBOL_SAMPLES * np.arange(window_count(header))
    found = []
    for port in range(len(samples)):
        row, dc = samples[port : port + 1], np.empty(1, np.complex64)
        is_found, _, start, step_rad, coherence = synchronise(row, sync.start, dc)
        if is_found and abs(start - sync.start) <= FFT_SIZE:
            own = Synchronisation(start, step_rad, dc, sync.gains[port : port + 1])
            found.append(
                (coherence, row[0], own, window_bins(row, own, firsts)[0][:, CARRIER_BINS])
            )
    if len(found) < 2:
        return None
    found.sort(key=lambda port: -port[0])
    _, first_row, reference, reference_bins = found[0]
    rows, differs, length = [first_row - reference.dc], False, samples.shape[1]
    for _, row, own, bins in found[1:]:
        cross = bins * reference_bins.conj()
        times = reference.start + firsts + FFT_SIZE / 2
        phases_rad = follow_phase(cross @ cross[:2].sum(axis=0).conj(), times, length)
        phases_rad += (own.step_rad - reference.step_rad) * np.arange(length)
        shift = reference.start - own.start
        rows.append(np.roll(row - own.dc, shift) * phasors_of(-phases_rad))
        swing_rad = np.ptp(phases_rad[reference.start : int(times[-1])])
        differs |= bool(swing_rad > _LEAST_SWING_RAD) or abs(shift) > _LEAST_SHIFT
    return np.array(rows, np.complex64) if differs else None


def null_in_preamble(samples: Samples, sync: Synchronisation, _: Header | None) -> Samples | None:
    """One port fewer, without an interferer that covers the training; ``None`` if there is none.

    It shows on the short field's empty carriers, and in the difference of the long periods.
    """
    bins = window_bins(samples, sync, _TRAINING_WINDOWS)[..., CARRIER_BINS]
    empty = bins[:, :2, SHORT_TRAINING == 0].reshape(len(bins), -1)
    return _project(samples, sync, np.hstack([empty, (bins[:, 2] - bins[:, 3]) / 2**0.5]))


def null_in_data(samples: Samples, sync: Synchronisation, header: Header | None) -> Samples | None:
    """The same for an interferer in the data, which shows in the pilots' change between blocks."""
    if header is None or header.symbol_count < 2 * header.streams:
        return None
    responses = pilot_responses(demodulate_data(samples, sync, header.layout), header.streams)
    return _project(samples, sync, np.diff(responses, axis=2).reshape(len(samples), -1))


def _project(samples: Samples, sync: Synchronisation, snapshots: ComplexArray) -> Samples | None:
    """Eigencancelling: drop the principal direction of the ``snapshots``' covariance."""
    is_live = sync.gains > 0
    if is_live.sum() < 2:
        return None
    powers, directions = np.linalg.eigh(snapshots[is_live] @ snapshots[is_live].conj().T)
    if powers[-1] <= _LEAST_INTERFERENCE * powers[:-1].mean():
        return None
    weights = directions[:, :-1].conj().T * (sync.gains[is_live] / sync.gains.max())
    return np.asarray(weights @ samples[is_live], np.complex64)


def null_per_carrier(spectra: Samples, responses: Samples) -> tuple[Samples, Samples] | None:
    """Spectra and response of one port, without an interferer whose direction varies by carrier.

    A generalised sidelobe canceller. With a = H / |H| over the ports, z = a^H Y holds the frame
    and u = Y - a z does not, so the output is z - w^H u with w = (E[u u^H] + I)^-1 E[u z*].
    Returns ``None`` if u holds only noise.
    """
    gains = np.linalg.norm(responses, axis=0) + 1e-9
    directions = (responses / gains).T[:, :, None].astype(np.complex128)
    received = spectra.transpose(2, 0, 1)
    wanted = directions.conj().mT @ received
    blocked = received - directions * wanted
    if np.mean(np.abs(blocked) ** 2) * len(spectra) <= _LEAST_INTERFERENCE * (len(spectra) - 1):
        return None
    pooling = _POOLING / _POOLING.sum(axis=1, keepdims=True) / spectra.shape[1]
    covariances = np.tensordot(pooling, blocked @ blocked.conj().mT, 1)
    loading = 1 + 1e-9 * np.abs(covariances).max()
    cross = np.tensordot(pooling, blocked @ wanted.conj().mT, 1)
    weights = np.linalg.solve(covariances + loading * np.eye(len(spectra)), cross)
    scales = 1 / np.sqrt(1 + np.sum(np.abs(weights) ** 2, axis=(1, 2)))
    output = (wanted - weights.conj().mT @ blocked).transpose(1, 2, 0) * scales
    return np.ascontiguousarray(output, np.complex64), np.array([gains * scales], np.complex64)
