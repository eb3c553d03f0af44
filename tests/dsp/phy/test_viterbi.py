import numpy as np
import pytest
from commpy.channelcoding import Trellis, conv_encode, viterbi_decode

from dsp.phy.code import convolve
from dsp.phy.rates import RATES
from dsp.phy.receiver.decoding.inverse import invert_code
from dsp.phy.receiver.decoding.viterbi import SOFT_LIMIT, viterbi

TRELLIS = Trellis(np.array([6]), np.array([[0o133, 0o171]]), polynomial_format="LSB")


def best_metric(soft):
    """The plain recursion on CommPy's trellis, in numbers that cannot overflow."""
    signs = 2 * np.stack([TRELLIS.output_table >> 1, TRELLIS.output_table & 1], axis=-1) - 1
    metrics = np.r_[0, np.full(63, -np.inf)]
    for pair in soft.reshape(-1, 2).astype(float):
        branches, metrics = metrics[:, None] + signs @ pair, np.full(64, -np.inf)
        np.maximum.at(metrics, TRELLIS.next_state_table, branches)
    return metrics[0]


@pytest.mark.parametrize("bit_count", [6, 24, 39, 40, 41, 42, 43, 1000])
@pytest.mark.parametrize("kind", ["noise", "extremes", "clean"])
def test_the_path_is_the_likeliest(bit_count, kind):
    generator = np.random.default_rng(bit_count)
    bits = np.r_[generator.integers(0, 2, bit_count - 6), [0] * 6].astype(np.uint8)
    soft = {
        "noise": generator.integers(-60, 61, 2 * bit_count),
        "extremes": SOFT_LIMIT * generator.choice([-1, 1], 2 * bit_count),
        "clean": SOFT_LIMIT * (2 * convolve(bits).astype(int) - 1),
    }[kind].astype(np.int16)
    decoded = viterbi(soft, bit_count)
    assert not decoded[-6:].any()
    assert (2.0 * convolve(decoded) - 1) @ soft == best_metric(soft)


@pytest.mark.parametrize("rate", RATES)
def test_the_inverse_undoes_commpys_encoder_at_every_puncturing(rate):
    generator = np.random.default_rng(4)
    bits = np.r_[generator.integers(0, 2, 1000), [0] * 6].astype(np.uint8)
    sizes = generator.integers(1, SOFT_LIMIT, 2012) * np.resize(rate.puncturing, 2012)
    soft = (sizes * (2 * conv_encode(bits, TRELLIS, "cont") - 1)).astype(np.int16)
    assert np.array_equal(invert_code(soft, RATES.index(rate), 1000), bits[:1000])


def test_commpy_decodes_the_same_bits():
    generator = np.random.default_rng(3)
    bits = np.r_[generator.integers(0, 2, 120), [0] * 6].astype(np.uint8)
    received = 2.0 * convolve(bits) - 1 + generator.normal(scale=0.6, size=2 * len(bits))
    assert ((received > 0) != convolve(bits)).sum() > 5
    theirs = viterbi_decode(received, TRELLIS, tb_depth=60, decoding_type="unquantized")
    assert np.array_equal(viterbi((32 * received).astype(np.int16), len(bits)), theirs)


def test_too_few_values_are_refused():
    with pytest.raises(ValueError, match="too few"):
        viterbi(np.zeros(10, np.int16), 6)
