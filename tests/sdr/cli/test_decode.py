import json
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal

from dsp.channel.noise import white_noise
from dsp.phy.fcs import append_fcs
from dsp.phy.transmitter import encode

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


def test_a_capture_replaces_nothing_unasked(cli, tmp_path):
    path, capture = save(tmp_path, air()), tmp_path / "a.pcap"
    capture.write_text("earlier")
    assert cli("decode", path, *AT_10, "--pcap", capture).status == 2
    assert capture.read_text() == "earlier"
    assert "is the input" in cli("decode", path, *AT_10, "--pcap", path, "--overwrite").err
    assert cli("decode", path, *AT_10, "--pcap", capture, "--overwrite").status == 0
    assert capture.read_bytes().endswith(PSDU)


def test_a_live_pipe_shows_frames_at_once_and_an_interrupt_keeps_them(tmp_path):
    command = [*COMMAND, "-", *AT_10, "--json", "--pcap", tmp_path / "a.pcap"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        command, **pipes, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        # The pause falls within a sample.
        process.stdin.write(air().tobytes()[:-3])
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 600)[0]
        assert json.loads(process.stdout.readline())["psdu_hex"] == PSDU.hex()
        process.send_signal(signal.SIGINT)
        assert b"1 passed the FCS" in process.stderr.read()
    assert process.returncode == 130
    assert (tmp_path / "a.pcap").read_bytes().endswith(PSDU)


def test_a_closed_pipe_ends_quietly(tmp_path):
    command = [*COMMAND, save(tmp_path, air()), *AT_10]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        messages = process.stderr.read().decode().splitlines()
    assert process.returncode == 0
    assert [line for line in messages if not line.startswith("Compiling")] == []


def test_a_dash_is_no_name_for_a_capture(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refused = cli("decode", save(tmp_path, air()), *AT_10, "--pcap", "-")
    assert refused.status == 2
    assert "name a file" in refused.err
    assert not (tmp_path / "-").exists()


def test_text_is_not_taken_for_samples(cli, tmp_path):
    (tmp_path / "iq.csv").write_text("0.1,0.2\n" * 100)
    refused = cli("decode", tmp_path / "iq.csv", *AT_10)
    assert refused.status == 2
    assert "is a .csv file" in refused.err
