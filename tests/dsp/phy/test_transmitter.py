import json

import numpy as np
import pytest
from commpy.channelcoding import Trellis, conv_encode
from commpy.modulation import QAMModem

from dsp import InputError, encode
from dsp.phy.code import convolve
from dsp.phy.header import Header, header_bits, parse_header
from dsp.phy.interleaver import bit_sources
from dsp.phy.mapping import map_bits
from dsp.phy.numerology import DATA_COLUMNS
from dsp.phy.rates import RATES, find_rate
from dsp.phy.scrambler import PILOT_POLARITY, descramble_psdu, scramble_psdu
from dsp.phy.transmitter import FRAME_RMS


def text(bits):
    return "".join(map(str, bits))


def test_the_worked_example_matches_to_its_three_decimals(annex_g):
    samples = encode(bytes.fromhex(annex_g["psdu_hex"]), 36, bandwidth_hz=20e6)[0]
    assert np.abs(np.c_[samples.real, samples.imag] - annex_g["packet"]).max() < 0.000501


def test_each_stage_matches_the_worked_example(annex_g):
    tables, rate = annex_g["bits"], find_rate(36, 20e6)
    signal = header_bits(Header(rate, 100))
    assert text(signal) == tables["G7_signal"]
    assert text(convolve(signal)) == tables["G8_signal_coded"]
    bits = scramble_psdu(np.frombuffer(bytes.fromhex(annex_g["psdu_hex"]), np.uint8), 93, 864)
    assert text(bits[:144]) == tables["G16_first_144_scrambled"]
    assert text(bits[-144:]) == tables["G17_last_144_scrambled"]
    interleaved = convolve(bits)[bit_sources(rate).T.ravel()]
    assert text(interleaved) == tables["G21_first_symbol_interleaved"]


@pytest.mark.parametrize("name", ["3", "4p5", "6", "9", "12", "18", "24", "27"])
def test_every_rate_gives_the_waveform_of_gr_ieee802_11(shared_data, name):
    stem = shared_data / "gnuradio" / f"peer_{name}mbps"
    recorded = np.fromfile(stem.with_suffix(".sigmf-data"), "<i2").reshape(-1, 2) @ [1, 1j]
    for frame in json.loads(stem.with_suffix(".expected.json").read_text())["frames"]:
        psdu = bytes.fromhex(frame["psdu_hex"])
        ours = encode(psdu, frame["rate_mbps"], scrambler_seed=frame["scrambler_seed"])[0]
        theirs = recorded[frame["start_sample"] :][: frame["n_samples"]]
        assert abs(np.vdot(ours, theirs)) > 0.997 * np.linalg.norm(ours) * np.linalg.norm(theirs)


def test_the_code_is_commpys():
    bits = np.random.default_rng(1).integers(0, 2, 300).astype(np.uint8)
    trellis = Trellis(np.array([6]), np.array([[0o133, 0o171]]), polynomial_format="LSB")
    assert np.array_equal(convolve(bits), conv_encode(bits, trellis, "cont"))


@pytest.mark.parametrize("rate", RATES[2:])
def test_the_constellations_are_commpys(rate):
    modem = QAMModem(2**rate.bits_per_carrier)
    bits = np.random.default_rng(1).integers(0, 2, 9 * rate.data_bits_per_symbol).astype(np.uint8)
    interleaved = convolve(bits).reshape(9, -1)[:, bit_sources(rate).T.ravel()]
    expected = modem.modulate(interleaved.ravel()) / np.sqrt(modem.Es)
    mapped = map_bits(bits, RATES.index(rate), 1)[:, DATA_COLUMNS]
    assert np.allclose(mapped.ravel(), expected, atol=1e-6)


def test_the_pilots_polarity_starts_as_the_standard_prints_it():
    assert PILOT_POLARITY[:16].tolist() == [1, 1, 1, 1, -1, -1, -1, 1, -1, -1, -1, -1, 1, 1, -1, 1]


def test_every_seed_is_recovered():
    psdu = np.frombuffer(b"any bytes", np.uint8)
    for seed in range(1, 128):
        octets, found = descramble_psdu(scramble_psdu(psdu, seed, 96), len(psdu))
        assert (octets.tobytes(), found) == (b"any bytes", seed)


def test_one_wrong_bit_spoils_a_header():
    header = Header(RATES[5], 1234)
    word = int(text(header_bits(header))[::-1], 2)
    assert parse_header(word) == header
    for bit in range(18):
        assert parse_header(word ^ 1 << bit) is None


@pytest.mark.parametrize("rate_mbps", [3, 6, 27])
def test_frames_have_the_stated_power(rate_mbps):
    samples = encode(np.random.default_rng(2).bytes(4095), rate_mbps)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(FRAME_RMS**2, rel=0.02)


@pytest.mark.parametrize(
    ("psdu_bytes", "options", "message"),
    [
        (0, {}, "1 to 4095 bytes"),
        (4096, {}, "1 to 4095 bytes"),
        (10, {"rate_mbps": 54}, "choose from 3, 4.5, 6"),
        (10, {"bandwidth_hz": 40e6}, "use 5e6, 10e6 or 20e6"),
        (10, {"scrambler_seed": 0}, "from 1 to 127"),
    ],
)
def test_what_the_standard_lacks_is_refused(psdu_bytes, options, message):
    with pytest.raises(InputError, match=message):
        encode(bytes(psdu_bytes), **options)
