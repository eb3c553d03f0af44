"""Decoding one frame that the synchroniser has found."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.baselines import least_squares, spectral_temporal_average
from dsp.phy.demapper import decode_bits
from dsp.phy.demodulator import demodulate_data
from dsp.phy.equaliser import equalise
from dsp.phy.estimators import DEFAULT_ESTIMATOR
from dsp.phy.fcs import fcs_matches
from dsp.phy.header import SIGNAL_BITS, Header, parse_header
from dsp.phy.lanes import fill, load, power, total
from dsp.phy.mapping import data_symbols
from dsp.phy.numerology import (
    CARRIER_COUNT,
    DATA_CARRIER_COUNT,
    FFT_SIZE,
    PILOT_COLUMNS,
    PILOT_VALUES,
    SERVICE_BITS,
    SYMBOL_SAMPLES,
    TAIL_BITS,
)
from dsp.phy.rates import SIGNAL_RATE
from dsp.phy.refiner import refine
from dsp.phy.scrambler import PILOT_POLARITY, descramble_psdu
from dsp.phy.tracker import track
from dsp.phy.training import Opening, Training, alamouti_training

_BASELINES = {"ls": least_squares, "sta": spectral_temporal_average}
_MOST_PASSES = 4
# A pass that fits the samples hardly better than the one before is the last.
_LEAST_PROGRESS = 1.02
# No pass brings this code within 1.5 dB of the Shannon limit; 8 dB from it, noise does no harm.
_LEAST_GAP = 10**0.15
_AMPLE_GAP = 10**0.8
_MOST_PILOT_ERROR = 1.4
_RESTLESS_PHASE_NOISE = 0.05


class Payload(NamedTuple):
    """A decoded PSDU, with the equalised values that it came from."""

    psdu: bytes
    scrambler_seed: int
    fcs_ok: bool
    values: Samples
    snrs: FloatArray


def read_header(opening: Opening) -> Header | None:
    """Decode SIGNAL."""
    bits = decode_bits(opening.signal_values, opening.signal_snrs, SIGNAL_RATE, SIGNAL_BITS)
    return parse_header(bits)


def read_payload(
    samples: Samples, opening: Opening, header: Header, estimator: str, bandwidth_hz: float
) -> Payload:
    """Decode the data symbols. Extra work is spent only on a frame whose FCS fails."""
    training = opening.training if header.streams == 1 else alamouti_training(samples, opening)
    spectra = demodulate_data(samples, opening.lock, header)
    if estimator != DEFAULT_ESTIMATOR:
        channel = _BASELINES[estimator](spectra, training, header)
        return decide(*equalise(spectra, channel), header)

    payload = _track_and_refine(spectra, training, header, bandwidth_hz)
    if payload.fcs_ok or _noise_explains(payload, header):
        return payload
    # Then the oscillator may be poor, or the gain may have stepped since the training.
    gain = np.sqrt(_mean_power(spectra) / (_mean_power(training.responses) * header.streams))
    restless = training._replace(
        responses=training.responses * np.float32(gain),
        phase_noise=_RESTLESS_PHASE_NOISE,
        step_variance=training.step_variance + _RESTLESS_PHASE_NOISE / SYMBOL_SAMPLES**2,
    )
    second_try = _track_and_refine(spectra, restless, header, bandwidth_hz)
    return second_try if second_try.fcs_ok else payload


def decide(values: Samples, snrs: FloatArray, header: Header) -> Payload:
    """Decode and descramble equalised data symbols."""
    bits = decode_bits(values, snrs, header.rate, SERVICE_BITS + 8 * header.psdu_bytes + TAIL_BITS)
    octets, seed = descramble_psdu(bits, header.psdu_bytes)
    psdu = octets.tobytes()
    return Payload(psdu, seed, fcs_matches(psdu), values, snrs)


def measure_quality(payload: Payload, header: Header) -> tuple[float, float]:
    """SNR in the whole bandwidth, ports combined, and EVM; in dB, against the decoded symbols."""
    symbols = data_symbols(payload.psdu, header, payload.scrambler_seed)
    carrier_snr, error_power = _compare(payload.values, payload.snrs, symbols)
    return 10 * math.log10(carrier_snr * CARRIER_COUNT / FFT_SIZE), 10 * math.log10(error_power)


def _track_and_refine(
    spectra: Samples, training: Training, header: Header, bandwidth_hz: float
) -> Payload:
    channel = track(spectra, training, header, bandwidth_hz)
    payload = decide(*equalise(spectra, channel), header)
    if payload.fcs_ok or not _has_capacity(payload.snrs, header, _LEAST_GAP):
        return payload
    earlier_snr = 0.0
    for _ in range(_MOST_PASSES):
        symbols = data_symbols(payload.psdu, header, payload.scrambler_seed)
        snr, _ = _compare(payload.values, payload.snrs, symbols)
        if snr < _LEAST_PROGRESS * earlier_snr:
            break
        earlier_snr = snr
        channel, values, snrs = refine(spectra, channel, symbols, training, header, bandwidth_hz)
        payload = decide(values, snrs, header)
        if payload.fcs_ok:
            break
    return payload


def _has_capacity(snrs: FloatArray, header: Header, gap: float) -> bool:
    """Whether the channel's capacity, at SNRs lowered by ``gap``, reaches the frame's rate."""
    capacity_bits = float(np.log2(1 + snrs / np.float32(gap)).mean())
    return capacity_bits * DATA_CARRIER_COUNT > header.rate.data_bits_per_symbol


def _noise_explains(payload: Payload, header: Header) -> bool:
    """Whether the SNR is low for the rate, and the pilots' errors are no more than the noise."""
    if _has_capacity(payload.snrs, header, _AMPLE_GAP):
        return False
    pilots = np.outer(PILOT_POLARITY[1 : len(payload.values) + 1], PILOT_VALUES)
    errors = np.abs(payload.values[:, PILOT_COLUMNS] - pilots) ** 2
    snrs = payload.snrs[:, PILOT_COLUMNS]
    return bool(snrs.mean() < 1 or (errors * snrs).mean() < _MOST_PILOT_ERROR)


def _mean_power(values: Samples) -> float:
    return float(np.mean(np.abs(values) ** 2, dtype=float)) + 1e-30


@kernel
def _compare(values: Samples, snrs: FloatArray, symbols: Samples) -> tuple[float, float]:
    summed_snr = error_power = noise_power = fill(1e-20)
    for symbol in range(len(values)):
        error, snr = power(load(values[symbol]) - load(symbols[symbol])), load(snrs[symbol])
        summed_snr += snr
        error_power += error
        noise_power += error * snr
    return total(summed_snr) / np.float64(total(noise_power)), total(error_power) / values.size
