import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal

from dsp.channel.noise import white_noise
from dsp.errors import InputError
from dsp.phy.fcs import append_fcs
from dsp.phy.transmitter import encode
from sdr import decode_file
from sdr.experiments.iq.remedies import find_remedies

PSDU = append_fcs(np.random.default_rng(1).bytes(200))
AT_10 = ("--sample-rate", "10e6")
COMMAND = [sys.executable, "-m", "sdr", "decode"]


def air(rate_mbps=6, starts=(500,), length=6000, gains=(1,)):
    """Frames at about 35 dB over the noise."""
    samples = 0.002 * white_noise(len(gains), length, np.random.default_rng(2))
    frame = encode(PSDU, rate_mbps)
    for start in starts:
        samples[:, start : start + frame.shape[1]] += np.outer(gains, frame)
    return samples


def save(folder, samples):
    samples.T.astype(np.complex64).tofile(folder / "a.cf32")
    return folder / "a.cf32"


def records(finished):
    assert finished.status == 0, finished.err
    return [json.loads(line) for line in finished.out.splitlines()]


def listed_frames(path):
    return json.loads(path.read_text())["frames"]


def test_every_listed_frame_from_gnu_radio(cli, shared_data):
    paths = sorted((shared_data / "gnuradio").glob("*mbps.sigmf-meta"))
    assert len(paths) == 8
    keys = ("start_sample", "rate_mbps", "psdu_hex", "scrambler_seed")
    for path in paths:
        found = records(cli("decode", path, "--json"))
        listed = listed_frames(path.with_suffix(".expected.json"))
        assert [[frame[key] for key in keys] for frame in found] == [
            [frame[key] for key in keys] for frame in listed
        ]


def test_every_listed_frame_from_a_real_access_point(cli, shared_data):
    paths = sorted((shared_data / "captures").glob("*.dat"))
    assert len(paths) == 8
    options = ("--format", "ci16_le", "--sample-rate", "20e6", "--bandwidth", "20e6", "--json")
    for path in paths:
        found = records(cli("decode", path, *options))
        for listed in listed_frames(path.with_suffix(".expected.json")):
            assert any(
                (frame["psdu_hex"], frame["rate_mbps"]) == (listed["psdu_hex"], listed["rate_mbps"])
                and abs(frame["start_sample"] - listed["start_sample"]) <= 4
                for frame in found
            ), (path.name, listed["start_sample"])


def test_lines_and_counts(cli, tmp_path):
    # The second frame lies across two blocks, and the file ends within the third.
    path = save(tmp_path, air(starts=(0, 131_000, 140_000), length=145_000)[:, :141_000])
    finished = cli("decode", path, *AT_10)
    heading, *lines = [line.split() for line in finished.out.splitlines()]
    rows = [dict(zip(heading, line, strict=True)) for line in lines]
    assert [(row["start_sample"], row["psdu_hex"]) for row in rows] == [
        ("0", PSDU.hex()),
        ("131000", PSDU.hex()),
    ]
    assert (
        finished.err.splitlines()[-1] == "3 detected, 3 passed SIGNAL, 2 passed the FCS, 1 cut off"
    )
    frames = records(cli("decode", path, *AT_10, "--all", "--json"))
    assert [frame["fcs_ok"] for frame in frames] == [True, True, False]
    assert {"start_sample", "rate_mbps", "snr_db", "cfo_hz", "evm_db"} < frames[0].keys()


@pytest.mark.parametrize(
    ("gains", "options", "starts"),
    [
        ((0, 1), (), [500, 140_000]),
        ((0, 1), ("--combiner", "single"), []),
        ((1, -1), ("--combiner", "acn", "--slopes", "0,0"), []),
        # The second channel has turned by half a turn at the second frame, and hardly at the first.
        ((1, -1), ("--combiner", "acn", "--burst", 2, "--period", 0.014), [140_000]),
        ((1, -1, 0), ("--combiner", "hybrid", "--port=0,1", "--port=2", "--slopes", "0,0,0"), []),
        ((1, -1, 0), ("--combiner", "hybrid", "--port=0,2", "--port=1"), [500, 140_000]),
    ],
)
def test_combiners(cli, tmp_path, gains, options, starts):
    path = save(tmp_path, air(27, (500, 140_000), 142_000, gains))
    frames = records(cli("decode", path, *AT_10, "--channels", len(gains), "--json", *options))
    assert [frame["start_sample"] for frame in frames] == starts


def shifted(samples, factor, offset_hz):
    faster = scipy.signal.resample_poly(samples, factor, 1, axis=1)
    return faster * np.exp(2j * np.pi * offset_hz / factor / 10e6 * np.arange(faster.shape[1]))


def integers(samples, dtype, scale, offset=0):
    return (samples.view(np.float32) * scale + offset).round().astype(dtype)


FAULTS = {
    "--swap-iq": (lambda: 1j * air().conj(), 10e6),
    "--format cf32_be": (lambda: air().astype(">c8"), 10e6),
    "--format cf64_le": (lambda: air().astype("<c16"), 10e6),
    "--format ci16_le": (lambda: integers(air(), "<i2", 8000), 10e6),
    "--format cu8": (lambda: integers(air(27), "u1", 250, 127.5), 10e6),
    "--bandwidth 20e6": (air, 20e6),
    "--bandwidth 5e6": (lambda: shifted(air(), 2, 0).astype("<c8"), 10e6),
    "--offset -12.5e6": (lambda: shifted(air(), 4, -12.5e6).astype("<c8"), 40e6),
    "--swap-iq --offset 3e6": (lambda: shifted(air(), 2, 3e6).conj().astype("<c8"), 20e6),
    "--format ci16_be --bandwidth 20e6": (lambda: integers(air(), ">i2", 8000), 20e6),
}


@pytest.mark.parametrize("remedy", FAULTS)
def test_the_hint_names_options_that_work(cli, tmp_path, remedy):
    make, rate_hz = FAULTS[remedy]
    make().tofile(tmp_path / "a.cf32")
    command = ("decode", tmp_path / "a.cf32", "--sample-rate", rate_hz, "--json")
    finished = cli(*command)
    assert records(finished) == []
    assert f"Frames decode with {remedy}:" in finished.err
    assert [frame["psdu_hex"] for frame in records(cli(*command, *remedy.split()))] == [PSDU.hex()]


@pytest.mark.parametrize("gains", [(1, 1), (1, -1j), (0.3, 1), (1, 1, 1j, -1)])
def test_antennas_are_not_taken_for_a_narrow_channel(cli, tmp_path, gains):
    integers(air(gains=gains).T.copy(), "<i2", 8000).tofile(tmp_path / "a.bin")
    hint = f"with --format ci16_le --channels {len(gains)}:"
    assert hint in cli("decode", tmp_path / "a.bin", *AT_10).err


def test_a_hint_is_tried_with_the_users_other_options(cli, tmp_path):
    command = ("decode", save(tmp_path, air(gains=(0, 1)).conj()), *AT_10, "--channels", 2)
    assert "with --swap-iq no --combiner" in cli(*command, "--combiner", "single").err
    assert "with --swap-iq:" in cli(*command).err


def test_a_hint_that_fails_on_the_whole_input_is_not_given(cli, tmp_path, monkeypatch):
    path = save(tmp_path, air().conj())

    def search_then_blank(*arguments, **options):
        remedies = find_remedies(*arguments, **options)
        assert remedies
        save(tmp_path, air(starts=()))
        return remedies

    monkeypatch.setattr("sdr.experiments.iq.hints.find_remedies", search_then_blank)
    assert "--swap-iq" not in cli("decode", path, *AT_10).err


def test_frames_without_an_fcs_need_all_once(cli, tmp_path):
    command = ("decode", save(tmp_path, np.pad(encode(bytes(90)), ((0, 0), (99, 99))).conj()))
    assert "with --swap-iq --all:" in cli(*command, *AT_10).err
    assert "with --swap-iq:" in cli(*command, *AT_10, "--all").err
    assert "hint" not in cli(*command, *AT_10, "--all", "--swap-iq").err


def test_an_overruled_sample_rate_is_suspected_before_the_bandwidth(cli, tmp_path):
    path = save(tmp_path, air()).rename(
        tmp_path / "gqrx_20240501_120000_5900000000_10000000_fc.raw"
    )
    assert "with --sample-rate 10e6:" in cli("decode", path, "--sample-rate", 20e6).err


def test_a_low_sample_rate_is_not_to_be_overruled(cli, tmp_path):
    path = save(tmp_path, air()).rename(tmp_path / "gqrx_20240501_120000_5900000000_2000000_fc.raw")
    refused = cli("decode", path)
    assert "cannot hold" in refused.err and "--sample-rate" not in refused.err


@pytest.mark.parametrize("swap", [(), ("--swap-iq",)])
def test_a_wide_recording_names_its_other_busy_channels(cli, tmp_path, swap):
    # A neighbour 20 dB down, late in the file; and noise as strong as a frame at +20 MHz.
    wide = shifted(air(length=70_000), 6, 0) + shifted(air(length=70_000), 6, -20e6)
    wide += 0.1 * shifted(air(starts=(43_000,), length=70_000), 6, 10.05e6)
    wide += 50 * shifted(air(starts=(), length=70_000), 6, 20e6)
    path = save(tmp_path, 1j * wide.conj() if swap else wide)
    finished = cli("decode", path, "--sample-rate", 60e6, *swap)
    assert "hold frames too: --offset -20e6, --offset 10e6." in finished.err


def test_stacked_buffers_are_told_from_antennas(cli, tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, air(starts=(500, 5000, 9000, 14_000), length=18_000).reshape(3, -1))
    finished = cli("decode", path, *AT_10)
    assert "as 3 antennas" in finished.err and "pass --channels 1" in finished.err
    assert len(records(cli("decode", path, *AT_10, "--channels", 1, "--json"))) == 4
    np.save(path, air(gains=(1, 1j, 0.5)))
    assert "hint" not in cli("decode", path, *AT_10).err


def test_a_file_for_each_antenna(cli, tmp_path):
    paths = [tmp_path / "0.cf32", tmp_path / "1.cf32"]
    for row, path in zip(air(gains=(1, 1j)), paths, strict=True):
        row.astype("<c8").tofile(path)
    (alone,) = records(cli("decode", paths[0], *AT_10, "--json"))
    (both,) = records(cli("decode", *paths, *AT_10, "--json"))
    assert both["snr_db"] - alone["snr_db"] == pytest.approx(3, abs=0.7)
    air(starts=(1500,)).astype("<c8").tofile(paths[1])
    assert "successive recordings" in cli("decode", *paths, *AT_10).err


def test_a_piped_container_is_pointed_out(cli, tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", air())
    with (tmp_path / "a.npy").open() as piped:
        monkeypatch.setattr(sys, "stdin", piped)
        assert "holds NumPy: name the file" in cli("decode", "-", *AT_10).err


def test_the_hint_finds_a_frame_deep_in_a_file(cli, tmp_path):
    path = save(tmp_path, air(starts=(600_000,), length=1_200_000).conj())
    assert "--swap-iq" in cli("decode", path, *AT_10).err


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: air(27).view(np.float32).clip(-0.04, 0.04).view(np.complex64), "clipped"),
        (lambda: encode(bytes(50)), "--all"),
        (lambda: air()[:, :2000], "ends within a frame"),
        (lambda: air(starts=()), "No other format"),
        (lambda: np.zeros((1, 5000)), "constant"),
        (lambda: np.full((1, 5000), np.nan), "NaN"),
        (lambda: np.zeros((1, 0)), "no samples"),
    ],
)
def test_other_hints(cli, tmp_path, make, cause):
    finished = cli("decode", save(tmp_path, make()), *AT_10)
    assert (finished.status, finished.out) == (0, "")
    assert cause in finished.err
    assert ("clipped" in finished.err) == (cause == "clipped")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1, 9, 700, 40_000])
@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_be", "cu8"])
def test_random_bytes_give_no_frame(cli, tmp_path, size, datatype):
    (tmp_path / "a.iq").write_bytes(np.random.default_rng(size).bytes(size))
    options = ("--format", datatype, "--sample-rate", 25e6, "--offset", 1e6, "--json")
    assert records(cli("decode", tmp_path / "a.iq", *options)) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "--sample-rate 10e6"),
        (("--sample-rate", "5e6"), "--bandwidth 5e6"),
        ((*AT_10, "--bandwidth", "7e6"), "5e6, 10e6 or 20e6"),
        ((*AT_10, "--format", "ci61_le"), "did you mean 'ci16_le'"),
        ((*AT_10, "--estimator", "trakcing"), "did you mean 'tracking'"),
        ((*AT_10, "--combiner", "mcr"), "did you mean 'mrc'"),
        ((*AT_10, "--combiner", "hybrid"), "--port 0,1 --port 2,3"),
        ((*AT_10, "--port", "0"), "--combiner hybrid"),
        ((*AT_10, "--channels", 0), "1 to 16"),
        ((*AT_10, "--slopes", "0,1"), "each of the 1"),
        ((*AT_10, "--period", 0), "--period"),
    ],
)
def test_bad_options(cli, tmp_path, options, cause):
    refused = cli("decode", save(tmp_path, air()), *options)
    assert (refused.status, refused.out) == (2, "")
    assert cause in refused.err


def test_a_closed_pipe_ends_quietly(tmp_path):
    command = [*COMMAND, save(tmp_path, air()), *AT_10]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        messages = process.stderr.read().decode().splitlines()
    assert process.returncode == 0
    assert [line for line in messages if not line.startswith("Compiling")] == []


def test_workers_change_no_line(cli, tmp_path):
    starts = range(500, 2_300_000, 33_000)
    path = save(tmp_path, air(starts=starts, length=2_310_000))
    one, three = (cli("decode", path, *AT_10, "--json", "--workers", count) for count in (1, 3))
    assert [frame["start_sample"] for frame in records(one)] == list(starts)
    assert three == one
    with pytest.raises(InputError, match="at least 1"):
        decode_file(path, sample_rate_hz=10e6, workers=0)
