"""The tapped delay lines against the tables of IEEE 802.11-14/0259 and closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from dsp.antennas.array import AntennaArray, Element
from dsp.antennas.pattern import built_in_pattern
from dsp.channel.dominant import DominantPath
from dsp.channel.models import CHANNEL_MODELS
from dsp.channel.tapped import TAP_PROFILES

# Delays in ns, powers in dB and Doppler in Hz.
TABLES = {
    "rural-los": ([0, 83, 183], [0, -14, -17], [0, 492, -295]),
    "urban-approaching-los": ([0, 117, 183, 333], [0, -8, -10, -15], [0, 236, -157, 492]),
    "urban-crossing-nlos": ([0, 267, 400, 533], [0, -3, -5, -10], [0, 295, -98, 591]),
    "highway-los": ([0, 100, 167, 500], [0, -10, -15, -20], [0, 689, -492, 886]),
    "highway-nlos": ([0, 200, 433, 700], [0, -2, -5, -7], [0, 689, -492, 886]),
}
RATE_HZ = 10e6
WAVELENGTH_M = 299_792_458 / 5.9e9
ORIGIN = np.zeros(1)


def array(*places_m, pattern="omni"):
    elements = (Element(built_in_pattern(pattern), 0, (x, 0, 0)) for x in places_m)
    return AntennaArray(tuple(elements))


def channels(model, count, main=None, spread_deg=None):
    generator = np.random.default_rng(7)
    main = main or DominantPath(array(0), array(0), 0.3, 1.0)
    return [CHANNEL_MODELS[model](spread_deg, generator)(main) for _ in range(count)]


def powers(model):
    linear = 10 ** (np.array(TABLES[model][1]) / 10)
    return linear / linear.sum()


def test_every_model_has_a_table_here():
    assert set(TAP_PROFILES) == set(TABLES)


@pytest.mark.parametrize("model", TABLES)
def test_tap_powers_follow_the_table(model):
    times_s = np.arange(20) * 0.1
    gains = np.hstack([channel.gains(times_s)[..., 0, 0] for channel in channels(model, 200)])
    assert np.mean(abs(gains) ** 2, axis=1) == pytest.approx(powers(model), rel=0.05)
    assert gains[0] == pytest.approx(np.sqrt(powers(model)[0]))


def test_later_taps_are_rayleigh():
    gains = np.array([item.gains(ORIGIN)[:, 0, 0, 0] for item in channels("highway-nlos", 2000)])
    for tap in (1, 2, 3):
        power = abs(gains[:, tap]) ** 2 / powers("highway-nlos")[tap]
        assert stats.kstest(power, "expon").statistic < 0.04


@pytest.mark.parametrize("model", TABLES)
def test_doppler_spectra_are_half_bathtubs(model):
    """The power below f is (2 / pi) asin(f / f_max), and there is none on the other side."""
    step_s, count = 4e-4, 512
    window = np.hanning(count)
    spectra = sum(
        abs(np.fft.fft(window * channel.gains(np.arange(count) * step_s)[..., 0, 0])) ** 2
        for channel in channels(model, 50)
    )
    frequencies_hz = np.fft.fftfreq(count, step_s)
    for spectrum, edge_hz in zip(spectra[1:], TABLES[model][2][1:], strict=True):
        share = spectrum / spectrum.sum()
        relative = frequencies_hz / edge_hz
        assert share[(relative < -0.1) | (relative > 1.1)].sum() < 1e-3
        for limit in (0.2, 0.5, 0.8):
            expected = 2 / np.pi * np.arcsin(limit)
            assert share[relative < limit].sum() == pytest.approx(expected, abs=0.05)


def test_autocorrelation_is_bessel_plus_struve():
    """The mean of exp(j x cos u) over (0, pi / 2) is J0(x) + j H0(x)."""
    lags_s = np.arange(6) * 3e-4
    gains = np.array([item.gains(lags_s)[1, :, 0, 0] for item in channels("highway-nlos", 2000)])
    measured = (gains * gains[:, :1].conj()).mean(axis=0) / powers("highway-nlos")[1]
    x = 2 * np.pi * 689 * lags_s
    assert measured == pytest.approx(special.j0(x) + 1j * special.struve(0, x), abs=0.07)


@pytest.mark.parametrize("model", TABLES)
@pytest.mark.parametrize("carrier", [-26, 3, 26])
def test_a_tone_meets_each_tap_at_its_exact_delay_and_time(model, carrier):
    main = DominantPath(array(0, 0.3), array(0, 0.5, 1.1), 0.3, 1.0)
    (channel,) = channels(model, 1, main)
    cycles, start_s, lead = carrier / 64, 12.3, 20.4
    weights = np.array([1, 0.5j])
    sent = np.outer(weights, np.exp(2j * np.pi * cycles * np.arange(6000)))
    received = channel.propagate(sent, start_s, RATE_HZ, lead, 6100)
    probes = np.arange(100, 5900, 333)
    expected = 0
    for tap, delay_ns in enumerate(TABLES[model][0]):
        left = probes - lead - delay_ns * 1e-9 * RATE_HZ
        gains = channel.gains(start_s + left / RATE_HZ)[tap] @ weights
        expected += gains.T * np.exp(2j * np.pi * cycles * left)
    assert received[:, probes] == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("wavelengths", [0, 0.5, 1, 20])
def test_correlation_between_antennas_follows_the_spread(wavelengths):
    """Broadside, a small Gaussian spread s gives exp(-(k d s)^2 / 2)."""
    main = DominantPath(array(0), array(0, wavelengths * WAVELENGTH_M), 0, np.pi / 2)
    draws = channels("highway-nlos", 500, main, spread_deg=10)
    gains = np.array([item.gains(ORIGIN)[1:, 0, :, 0] for item in draws])
    correlation = np.mean(gains[..., 0] * gains[..., 1].conj()) / np.mean(abs(gains) ** 2)
    expected = np.exp(-((2 * np.pi * wavelengths * np.radians(10)) ** 2) / 2)
    assert correlation == pytest.approx(expected, abs=0.08)


def test_scattered_rays_meet_the_pattern_around_the_main_path():
    main = DominantPath(array(0, pattern="sector"), array(0), np.pi, 0)
    gains = np.array(
        [item.gains(ORIGIN)[:, 0, 0, 0] for item in channels("highway-nlos", 1500, main)]
    )
    offsets_rad = np.radians(55) * stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    field = built_in_pattern("sector").field
    around = np.mean(abs(field(np.pi + offsets_rad)) ** 2)
    expected = powers("highway-nlos") * [abs(field(np.pi)) ** 2, around, around, around]
    assert np.mean(abs(gains) ** 2, axis=0) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("model", ["dominant-path", "rural-los"])
def test_drifting_angles_equal_the_turned_channel(model):
    ends = array(0, 0.4, pattern="sector"), array(0, 0.7)
    (drifting,) = channels(model, 1, DominantPath(*ends, 0.1, 0.2, 0.5, -0.25))
    (turned,) = channels(model, 1, DominantPath(*ends, 1.1, -0.3))
    assert drifting.gains(np.array([2.0])) == pytest.approx(turned.gains(np.array([2.0])))
    arguments = np.ones((2, 50), np.complex64), 2.0, RATE_HZ, 3.5, 80
    assert drifting.propagate(*arguments) == pytest.approx(turned.propagate(*arguments), abs=1e-5)
