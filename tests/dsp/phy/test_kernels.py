"""Each of the receiver's kernels against a plain statement of what it computes."""

import numpy as np
import pytest

from dsp.phy.code import convolve
from dsp.phy.header import Header
from dsp.phy.mapping import data_symbols, map_bits
from dsp.phy.numerology import CARRIERS, PILOT_COLUMNS
from dsp.phy.rates import RATES
from dsp.phy.receiver.decoding.demapper import soft_bits
from dsp.phy.receiver.decoding.equaliser import equalise, spread_symbols
from dsp.phy.receiver.estimating.baselines import least_squares
from dsp.phy.receiver.estimating.channel_filters import initial_state
from dsp.phy.receiver.estimating.refiner import refine
from dsp.phy.receiver.estimating.subspace import BASES, choose_subspace
from dsp.phy.receiver.estimating.tracker import track_channel, tracker_model
from dsp.phy.receiver.estimating.training import TrainingEstimate, estimate_preamble
from dsp.phy.receiver.synchronising import detector, synchroniser
from dsp.phy.receiver.synchronising.demodulator import PHASE_REFERENCE, Synchronisation, demodulate


def single(values):
    return np.ascontiguousarray(values, np.complex64)


def response(delays, gains):
    return np.exp(-2j * np.pi * np.outer(CARRIERS, delays) / 64) @ gains


def test_the_detector_peaks_at_the_short_training_field(air):
    samples = np.pad(air.frame(50)[1], (640, 800))
    samples = single([samples + 0.1 * air.noise(len(samples)) + 5])
    assert 640 in detector.find_candidates(samples, 64, 1200)


def test_the_synchroniser_finds_time_offset_and_dc(air):
    samples = np.pad(air.frame(50)[1], (650, 800))
    samples = samples * air.tone(len(samples), 156e3) + 0.01 * air.noise(len(samples)) + (2 - 1j)
    dc = np.zeros(1, np.complex64)
    found, start, middle, step_rad, _ = synchroniser.synchronise(single([samples]), 624, dc)
    assert (found, start, middle) == (True, 650, 650)
    assert step_rad == pytest.approx(2 * np.pi * 156e3 / 10e6, abs=1e-4)
    assert dc[0] == pytest.approx(2 - 1j, abs=0.005)


def test_demodulation_is_an_fft_without_dc_and_offset(air):
    samples, dc, gains = single(air.noise(2, 900)), single([1, 2j]), np.array([0.5, 3])
    index = 400 + 80 * np.arange(4)[:, None] + np.arange(64)
    periods = (samples[:, 30 + index] - dc[:, None, None]) * gains[:, None, None]
    expected = np.fft.fft(periods * np.exp(-0.07j * (index - PHASE_REFERENCE)))[..., CARRIERS]
    np.testing.assert_allclose(
        demodulate(samples, Synchronisation(30, 0.07, dc, gains), 400, 80, 4), expected, atol=0.05
    )


def test_the_training_weighs_each_port_by_its_own_noise(air):
    frame = np.pad(air.frame(50)[1], (0, 100))
    noise_levels = np.repeat([0.1, 1], 30)[:, None]
    samples = single(frame + noise_levels * air.noise(60, len(frame)))
    training = estimate_preamble(samples, 0, 0.0, np.zeros(60, np.complex64)).training
    snrs = np.mean(np.abs(training.responses) ** 2, axis=1) - training.noise
    np.testing.assert_allclose(snrs.reshape(2, 30).mean(axis=1), [6400 / 52, 64 / 52], rtol=0.15)


@pytest.mark.parametrize("streams", [1, 2])
def test_the_equaliser_solves_least_squares(air, streams):
    spectra = single(air.noise(3, 2, 52))
    channel = single(np.repeat(air.noise(3, streams, 1, 52), 2, axis=2))
    values, snrs = equalise(spectra, channel)
    for column in range(52):
        gains, received = channel[:, :, 0, column], spectra[:, :, column]
        if streams == 1:
            matrix, target = np.kron(np.eye(2), gains), received.T.ravel()
        else:
            # The paper's encoding: (s0, s1) and then (-s1*, s0*).
            matrix = np.vstack([gains, gains[:, ::-1].conj() * [1, -1]])
            target = np.r_[received[:, 0], received[:, 1].conj()]
        np.testing.assert_allclose(values[:, column], np.linalg.lstsq(matrix, target)[0], atol=1e-4)
        np.testing.assert_allclose(snrs[:, column], np.sum(np.abs(gains) ** 2), rtol=1e-5)


@pytest.mark.parametrize("rate", RATES)
def test_soft_bits_side_with_what_was_sent_unless_punctured(air, rate):
    bits = air.generator.integers(0, 2, 3 * rate.data_bits_per_symbol).astype(np.uint8)
    values = single(map_bits(bits, RATES.index(rate), 1) + 0.04 * air.noise(3, 52))
    soft = soft_bits(values, np.ones((3, 52), np.float32), RATES.index(rate))
    expected = (2 * convolve(bits).astype(int) - 1) * np.resize(rate.puncturing, len(soft))
    assert np.array_equal(np.sign(soft), expected)


@pytest.mark.parametrize(
    ("delays", "most_directions"), [([8.3], 3), ([6, 8.5, 11], 11), ([1, 7.7, 15], 22)]
)
def test_the_subspace_holds_the_paths_and_little_noise(air, delays, most_directions):
    truth = 10 * response(delays, np.exp(1j * np.arange(len(delays))))
    span, rank, tilt_rad = choose_subspace(single([truth + air.noise(52)]), 1.0)
    level = truth * np.exp(-1j * tilt_rad * CARRIERS)
    left_out = level - BASES[span, :rank].T @ BASES[span, :rank] @ level
    assert rank <= most_directions
    assert np.mean(np.abs(left_out) ** 2) < 0.1


@pytest.fixture(params=[1, 2], ids=["one stream", "alamouti"])
def moving(air, request):
    """QPSK at 13 dB through two paths whose phases part by 1.5 rad over the frame."""
    header = Header(RATES[2], 300, request.param)
    symbols = data_symbols(air.generator.bytes(300), header, 1)
    # In symbols from the training.
    times = np.r_[0, 2.4 + np.arange(header.symbol_count)]
    gains = 3 * np.exp(1j * np.outer([0.02, -0.01], times))
    truth = np.array(
        [response([7, 10.5], gains * [[1], [turn]]).T for turn in (1, -1j)[: header.streams]]
    )
    sent = spread_symbols(symbols, header.streams)
    spectra = single([(truth[:, 1:] * sent).sum(axis=0) + air.noise(*symbols.shape)])
    first = single(truth[:, 0] + 0.5**0.5 * air.noise(header.streams, 52))
    training = TrainingEstimate(
        first, 0.5, choose_subspace(first, 0.5), 1e-8, header.data_start - 184
    )
    return header, symbols, truth[None, :, 1:], spectra, training


def test_tracking_errs_far_less_than_the_noise_and_a_second_pass_less_still(moving):
    header, symbols, truth, spectra, training = moving
    layout, model = header.layout, tracker_model(10e6)
    first = track_channel(spectra, initial_state(training, layout, model), layout).channel
    second, _, _ = refine(spectra, first, symbols, training, layout, model)
    errors = [np.mean(np.abs(channel - truth) ** 2) for channel in (first, second)]
    assert errors[1] < errors[0] < 0.1


def test_the_least_squares_baseline_is_the_training_turned_by_the_pilots(moving):
    header, symbols, _, spectra, training = moving
    sent = spread_symbols(symbols, header.streams)
    matches = spectra[0] * (training.responses[:, None] * sent).sum(axis=0).conj()
    blocks = matches[:, PILOT_COLUMNS].reshape(-1, 4 * header.streams).sum(axis=1)
    turns = np.repeat(np.exp(1j * np.angle(blocks)), header.streams)
    expected = training.responses[:, None] * turns[:, None]
    np.testing.assert_allclose(
        least_squares(spectra, training, header.layout)[0], expected, atol=1e-3
    )
