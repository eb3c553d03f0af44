"""The compiled vector operations against their own Python bodies, which are plain NumPy."""

import numba
import numpy as np
import pytest

from dsp.phy.fft import spectrum, waveform
from dsp.simd.lanes import (
    clip,
    conjugate,
    fill,
    join,
    load,
    logarithm,
    magnitude,
    nearest,
    phasor,
    phasors,
    power,
    store,
    total,
)


def every_operation(first, second, real, results, levels):
    one, other, plain = load(first), load(second), load(real)
    store(results[0], one * other - conjugate(one) + 2)
    store(results[1], (1.5j - one) / (power(other) + 1) * plain)
    store(results[2], join(magnitude(plain), nearest(plain * 3)) + -one * (2 - 1j))
    store(results[3], join(clip(plain, 0.5), one.imag - other.real) + fill(0.25j))
    store(results[4], one * total(other + 1) + total(plain + 1))
    store(results[5], spectrum(load(first, 64)))
    store(results[6], load(second, 16) * total(load(first, 16)))
    store(results[7], waveform(one))
    store(levels, plain * 100)


def test_compiled_operations_match_numpy():
    noise = np.random.default_rng(7).standard_normal((3, 128), np.float32).view(np.complex64)
    inputs = [*noise[:2], noise[2].real.copy()]
    outputs = []
    for function in (every_operation, numba.njit(every_operation)):
        outputs.append([np.zeros((8, 64), np.complex64), np.zeros(60, np.int16)])
        function(*inputs, *outputs[-1])
    np.testing.assert_allclose(outputs[1][0], outputs[0][0], atol=1e-4, rtol=1e-5)
    np.testing.assert_array_equal(outputs[1][1], outputs[0][1])


def test_phasors_are_the_complex_exponential():
    angles_rad = np.linspace(-70, 70, 52, dtype=np.float32)
    turned = np.zeros(52, np.complex64)
    numba.njit(lambda angles, out: store(out, phasors(load(angles))))(angles_rad, turned)
    np.testing.assert_allclose(turned, np.exp(1j * angles_rad.astype(float)), atol=1e-3)


def test_a_phasor_keeps_single_precision_at_large_angles():
    turn = numba.njit(lambda angle_rad: phasor(angle_rad))
    angles_rad = np.linspace(-3000, 3000, 101)
    np.testing.assert_allclose(list(map(turn, angles_rad)), np.exp(1j * angles_rad), atol=1e-6)


def test_the_logarithm_holds_over_the_range_of_single_precision():
    values, found = np.geomspace(1e-30, 1e30, 52, dtype=np.float32), np.zeros(52, np.float32)
    numba.njit(lambda row, out: store(out, logarithm(load(row))))(values, found)
    np.testing.assert_allclose(found, np.log(values.astype(float)), rtol=3e-7, atol=3e-7)


def test_bounds_checks_reach_vector_loads():
    summed = numba.njit(lambda row: total(load(row)), boundscheck=True)
    with pytest.raises(IndexError):
        summed(np.zeros(51, np.float32))
