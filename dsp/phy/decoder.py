"""Decoding one frame that the synchroniser has found."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import FloatArray, Samples
from dsp.compiled import kernel
from dsp.phy.baselines import least_squares, spectral_temporal_average
from dsp.phy.demapper import decode_bits
from dsp.phy.demodulator import data_windows, demodulate
from dsp.phy.equaliser import equalise
from dsp.phy.estimators import DEFAULT_ESTIMATOR
from dsp.phy.fcs import fcs_matches
from dsp.phy.header import SIGNAL_BITS, Header, parse_header
from dsp.phy.numerology import (
    CARRIER_COUNT,
    DATA_CARRIER_COUNT,
    FFT_SIZE,
    SERVICE_BITS,
    TAIL_BITS,
)
from dsp.phy.rates import SIGNAL_RATE
from dsp.phy.refiner import refine
from dsp.phy.scrambler import find_seed, scramble
from dsp.phy.tracker import track
from dsp.phy.training import Opening, Training, alamouti_training
from dsp.phy.transmitter import data_symbols

_BASELINES = {"ls": least_squares, "sta": spectral_temporal_average}
_MOST_PASSES = 3
# How far from the Shannon limit the code works at best, and where noise alone cannot beat it.
_HOPELESS_GAP = 10**0.15
_COMFORTABLE_GAP = 10**0.9


class Payload(NamedTuple):
    """A decoded PSDU, with the equalised values that it came from."""

    psdu: bytes
    scrambler_seed: int
    fcs_ok: bool
    values: Samples
    snrs: FloatArray


def read_header(opening: Opening) -> Header | None:
    """Decode SIGNAL."""
    values, snrs = equalise(opening.signal, opening.channel)
    return parse_header(decode_bits(values, snrs, SIGNAL_RATE, SIGNAL_BITS))


def read_payload(
    samples: Samples, opening: Opening, header: Header, estimator: str, bandwidth_hz: float
) -> Payload:
    """Decode the data symbols. Extra work is spent only on a frame whose FCS fails."""
    training = opening.training if header.streams == 1 else alamouti_training(samples, opening)
    spectra = demodulate(samples, opening.lock, data_windows(header))
    if estimator != DEFAULT_ESTIMATOR:
        channel = _BASELINES[estimator](spectra, training, header)
        return decide(*equalise(spectra, channel), header)

    channel = track(spectra, training, header, bandwidth_hz)
    payload = decide(*equalise(spectra, channel), header)
    if payload.fcs_ok or not _could_carry(payload.snrs, header, _HOPELESS_GAP):
        return payload
    payload = _iterate(payload, spectra, channel, training, header, bandwidth_hz)
    if payload.fcs_ok or not _could_carry(payload.snrs, header, _COMFORTABLE_GAP):
        return payload
    # Noise does not explain the failure, so the phase may have jumped further than the tracker
    # follows. The pilots alone have no such limit.
    channel = least_squares(spectra, training, header)
    fallback = decide(*equalise(spectra, channel), header)
    return fallback if fallback.fcs_ok else payload


def decide(values: Samples, snrs: FloatArray, header: Header) -> Payload:
    """Decode and descramble equalised data symbols."""
    end = SERVICE_BITS + 8 * header.psdu_bytes
    bits = decode_bits(values, snrs, header.rate, end + TAIL_BITS)
    seed = find_seed(bits)
    psdu = np.packbits(scramble(bits, seed)[SERVICE_BITS:end], bitorder="little").tobytes()
    return Payload(psdu, seed, fcs_matches(psdu), values, snrs)


def measure_quality(payload: Payload, header: Header) -> tuple[float, float]:
    """SNR in the whole bandwidth, ports combined, and EVM; in dB, against the decoded symbols."""
    symbols = data_symbols(payload.psdu, header, payload.scrambler_seed)
    carrier_snr, error_power = _compare(payload.values, payload.snrs, symbols)
    return 10 * math.log10(carrier_snr * CARRIER_COUNT / FFT_SIZE), 10 * math.log10(error_power)


def _iterate(
    payload: Payload,
    spectra: Samples,
    channel: Samples,
    training: Training,
    header: Header,
    bandwidth_hz: float,
) -> Payload:
    for _ in range(_MOST_PASSES):
        symbols = data_symbols(payload.psdu, header, payload.scrambler_seed)
        channel, values, snrs = refine(spectra, channel, symbols, training, header, bandwidth_hz)
        earlier, payload = payload, decide(values, snrs, header)
        if payload.fcs_ok or payload.psdu == earlier.psdu:
            break
    return payload


def _could_carry(snrs: FloatArray, header: Header, gap: float) -> bool:
    """Whether the channel's capacity, at SNRs lowered by ``gap``, reaches the frame's rate."""
    capacity_bits = float(np.log2(1 + snrs / np.float32(gap)).mean())
    return capacity_bits * DATA_CARRIER_COUNT > header.rate.data_bits_per_symbol


@kernel
def _compare(values: Samples, snrs: FloatArray, symbols: Samples) -> tuple[float, float]:
    total_snr = error_power = noise_power = 1e-20
    for symbol in range(len(values)):
        for column in range(CARRIER_COUNT):
            error = np.complex128(values[symbol, column] - symbols[symbol, column])
            power = error.real**2 + error.imag**2
            total_snr += snrs[symbol, column]
            error_power += power
            noise_power += power * snrs[symbol, column]
    return total_snr / noise_power, error_power / values.size
