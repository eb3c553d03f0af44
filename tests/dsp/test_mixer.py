import numpy as np
import pytest

from dsp.mixer import mix
from dsp.power import varying_power

GENERATOR = np.random.default_rng(1)
SAMPLES = (GENERATOR.normal(size=(3, 5001, 2)) @ [1, 1j]).astype(np.complex64)


def test_mixing_is_a_sum_of_ramped_signals():
    weights, steps_rad = np.array([[1, 2j, 0], [-1, 0.5, 1j]]), GENERATOR.uniform(-1, 1, (2, 3))
    ramps = np.exp(1j * steps_rad[..., None] * np.arange(SAMPLES.shape[1]))
    expected = (weights[..., None] * ramps * SAMPLES).sum(axis=1)
    np.testing.assert_allclose(mix(weights, steps_rad, SAMPLES), expected, atol=1e-4)


def test_weights_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        mix([[1, 1]], 0, SAMPLES)


def test_power_is_the_unbiased_variance():
    expected = SAMPLES[:, 100:900].var(axis=1, ddof=1)
    np.testing.assert_allclose(varying_power(SAMPLES + 50, slice(100, 900)), expected, rtol=1e-4)
