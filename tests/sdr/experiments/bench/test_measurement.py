"""Measurements through the real pyadi-iio and libiio, on virtual boards."""

import csv
import math
import resource

import numpy as np
import pytest

from dsp.errors import InputError, V2VBeamError
from hwconfig.rig import Rig
from sdr import measure, replay
from sdr.emulator.board import Faults
from sdr.formats.recording_journal import Exchange, read_journal
from sdr.scenario.scenario import Scenario

pytestmark = pytest.mark.usefixtures("libiio", "blank_report")


def antennas(count):
    return [
        {"pattern": "distorted-omni", "heading_deg": 50 * index, "position_m": [0.3 * index, 0, 0]}
        for index in range(count)
    ]


def scenario(schemes=("abn",), snr_db=(15,), bursts=2, **tables):
    sweep = {"snr_db": snr_db, "bursts": bursts} | tables.pop("sweep", {})
    tx = {"schemes": schemes} | tables.pop("tx", {})
    return Scenario.from_dict({"tx": tx, "sweep": sweep, **tables})


def decibels(ratio):
    return 10 * math.log10(ratio)


def assert_as_predicted(results):
    for row in results.rows:
        assert decibels(row.sum_snr_measured / row.sum_snr_theory) == pytest.approx(0, abs=0.5)
        assert (row.burst_errors, row.failed_captures, row.extra["clipped_samples"]) == (0, 0, 0)


@pytest.mark.parametrize("boards", [["pluto-2r2t"], ["fmcomms3", "adrv9361"]])
def test_every_scheme_and_combiner_on_2x2(start_bench, tmp_path, boards):
    plan = scenario(None, tx={"antennas": antennas(2)}, rx={"ports": [[1, 0]]})
    bench = start_bench(*boards, scenario=plan, ppm=250e3 / 5.9e3)
    results = measure(plan, bench.rig(), tmp_path)
    assert len(results.rows) == 5 * 4
    assert_as_predicted(results)
    offset_khz = float(results.facts["Sounding"].split("offset ")[1].split()[0])
    assert offset_khz == pytest.approx(250 * (len(boards) - 1), abs=0.1)
    assert "emulated" in results.source
    assert all(board.is_muted for board in bench.boards)
    order = [entry.scheme for entry in read_journal(tmp_path)[1] if isinstance(entry, Exchange)]
    assert (order[0], order[5]) == ("single", "abn")


def test_abn_asn_and_hybrid_on_4x4_boards_250_khz_apart(tmp_path):
    plan = scenario(
        ["abn", "asn"],
        traffic={"burst": 8},
        tx={"antennas": antennas(4)},
        rx={"antennas": antennas(4), "ports": [[0, 1], [2, 3]], "combiners": ["hybrid"]},
        channel={"max_cfo_hz": 250e3, "aod_deg": 20, "aoa_deg": 77},
    )
    results = measure(plan, "virtual", tmp_path)
    assert "FMCOMMS5" in results.facts["Boards"] and "250.0 kHz" in results.facts["Sounding"]
    assert_as_predicted(results)
    # The paper: with optimal slopes the sum-SNR is K times the mean gain, for each port.
    assert [row.sum_snr_measured for row in results.rows] == pytest.approx([16, 16], rel=0.06)
    with (tmp_path / "sounding.csv").open() as file:
        sounded_db = np.reshape([float(row["gain_db"]) for row in csv.DictReader(file)], (4, 4))
    rx, tx = plan.rx_array().response(np.radians(77)), plan.tx_array().response(np.radians(20))
    power = np.abs(np.outer(rx, tx)) ** 2
    assert sounded_db == pytest.approx(10 * np.log10(power / power.mean()), abs=0.25)


@pytest.mark.parametrize(
    "tables",
    [
        {"tx": {"antennas": antennas(3)}, "rx": {"antennas": antennas(1)}},
        {"tx": {"antennas": antennas(1)}, "channel": {"max_cfo_hz": 300e3}},
        {"channel": {"model": "highway-nlos"}, "traffic": {"bandwidth_hz": 20e6}},
        {"channel": {"carrier_hz": 28e9}, "traffic": {"bandwidth_hz": 5e6, "psdu_bytes": 10}},
        {"traffic": {"burst": 5, "psdu_bytes": 4095, "rate_mbps": 3}, "sweep": {"bursts": 1}},
    ],
)
def test_what_simulate_takes_runs_on_the_virtual_rig(tmp_path, tables):
    assert_as_predicted(measure(scenario(**tables), "virtual", tmp_path))


def test_levels_give_the_scenarios_snrs_or_say_why_not(tmp_path):
    # At -5 dB, the measured SNR of two bursts scatters by 0.3 dB.
    plan = scenario(["single"], [-80, -5, 10, 35, 80], 10, rx={"combiners": "single"})
    results = measure(plan, "virtual", tmp_path)
    weakest, lost, good, strong, strongest = results.rows
    assert [row.snr_db for row in (lost, good, strong)] == [-5, 10, 35]
    assert "-80, 80 dB is out of reach" in results.facts["Out of reach"]
    assert [row.packet_errors for row in results.rows] == [40, 40, 0, 0, 0]
    assert [row.extra["unheard_packets"] for row in results.rows] == [40, 0, 0, 0, 0]
    assert (weakest.extra["tx_attenuation_db"], strongest.extra["clipped_samples"]) == (89.75, 0)
    for row in (lost, good, strong, strongest):
        assert decibels(row.sum_snr_measured / 4) == pytest.approx(0, abs=0.5)


def test_an_offset_that_loses_every_packet_is_named_with_its_cure(start_bench, tmp_path):
    plan = scenario(["asn"], traffic={"bandwidth_hz": 5e6}, rx={"combiners": "mrc"})
    values = start_bench("pluto-2r2t", "pluto-2r2t", ppm=45).rig().model_dump()
    apart = measure(plan, Rig.from_dict(values), tmp_path / "apart")
    assert apart.rows[0].per == 1 and "ppm = -45.0" in apart.facts["Frequency offset"]
    values["rx"]["ppm"] = -45
    tuned = measure(plan, Rig.from_dict(values), tmp_path / "tuned")
    assert tuned.rows[0].per == 0 and "Frequency offset" not in tuned.facts


def test_clipping_is_counted_and_a_calibrated_rig_gives_dbm(start_bench, tmp_path):
    values = start_bench("fmcomms3").rig().model_dump()
    values["rx"]["full_scale_dbm"] = -40
    plan = scenario(["single"], measure={"tx_attenuation_db": [30, 0]}, rx={"combiners": "mrc"})
    clean, clipped = measure(plan, Rig.from_dict(values), tmp_path).rows
    # 7 dBm at full scale, 14 dB of back-off, 6 in the FIR filter, 30 of attenuation, 30 of loss.
    assert clean.extra["level_dbm"] == pytest.approx(-73, abs=0.2)
    assert clean.extra["clipped_samples"] == 0 < clipped.extra["clipped_samples"]


def test_paced_packets_keep_their_phases_and_report_their_timing(tmp_path):
    results = measure(scenario(bursts=1, measure={"timing": "paced"}), "virtual", tmp_path)
    assert_as_predicted(results)
    row = results.row("abn", "acn")
    assert row.extra["timing"] == "paced" and row.extra["timing_error_s"] > 0
    assert row.first_burst_measured == pytest.approx(row.first_burst_theory, rel=0.15, abs=0.05)


def test_a_turntable_shows_the_pattern_and_is_silent_while_it_turns(start_bench, tmp_path):
    plan = scenario(["single"], [25], channel={"aod_deg": 0}, measure={"angles_deg": [0, 120]})
    bench, gains_db = start_bench("fmcomms3", scenario=plan), []

    def turn(angle_deg):
        gains_db.extend(gain.value for gain in bench.boards[0].chips[0].tx_gains)
        bench.turn(angle_deg)

    front, side = measure(plan, bench.rig(), tmp_path, turn=turn).rows[:2]
    assert gains_db == [-89.75] * 4
    assert (front.extra["angle_deg"], side.extra["angle_deg"]) == (0, 120)
    # The sector's power is ((1 + cos) / 2) ** 1.5 + 0.01.
    assert side.sum_snr_measured / front.sum_snr_measured == pytest.approx(0.135 / 1.01, rel=0.06)


def test_lost_samples_are_failed_captures_and_not_packet_errors(start_bench, tmp_path):
    bench = start_bench("fmcomms3")
    bench.boards[0].faults = Faults(lose_samples_every=3)
    results = measure(
        scenario(["asn"], bursts=9, rx={"combiners": ["single", "mrc"]}), bench.rig(), tmp_path
    )
    for row in results.rows:
        assert row.failed_captures > 0 == row.packet_errors
        assert row.bursts + row.failed_captures == 9
    assert replay(tmp_path).rows == results.rows


def test_counting_stops_at_enough_burst_errors(tmp_path):
    plan = scenario(snr_db=[-10], bursts=1000, sweep={"stop_at_burst_errors": 2})
    assert {row.bursts for row in measure(plan, "virtual", tmp_path).rows} == {2}


def test_a_full_disk_mutes_and_points_to_replay(start_bench, tmp_path, caplog):
    bench, limits = start_bench("fmcomms3"), resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk(done, total, rows):
        if done == 2:
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))

    with pytest.raises(V2VBeamError, match="cannot write"):
        try:
            measure(scenario(bursts=4), bench.rig(), tmp_path, progress=fill_disk)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert bench.boards[0].is_muted and f"v2vbeam replay {tmp_path}" in caplog.text
    assert {row.bursts for row in replay(tmp_path).rows} == {2}


def test_a_failed_start_leaves_an_earlier_run_alone(start_bench, tmp_path):
    bench = start_bench("fmcomms3")
    first = measure(scenario(bursts=3), bench.rig(), tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        measure(scenario(), bench.rig(), tmp_path)
    bench.air.loss_db = 200
    with pytest.raises(V2VBeamError, match="hears nothing"):
        measure(scenario(), bench.rig(), tmp_path, overwrite=True)
    assert bench.boards[0].is_muted and replay(tmp_path).rows == first.rows
    bench.air.loss_db = 30
    measure(scenario(bursts=1), bench.rig(), tmp_path, overwrite=True)
    assert len(list(tmp_path.glob("recordings/*"))) == 2


@pytest.mark.parametrize(
    ("plan", "role", "message"),
    [
        (scenario(tx={"antennas": antennas(3)}), "both", "3 tx antennas, and the rig wires 2"),
        (scenario(rx={"estimator": "perfect"}), "both", "true channel"),
        (scenario(measure={"tx_attenuation_db": 5}), "both", "no less than 10 dB"),
        (scenario(measure={"angles_deg": [0, 90]}), "both", "turntable"),
        (scenario(bursts=10**9), "both", "recordings will take"),
        (scenario(), "transmit", "tx_attenuation_db"),
        (scenario(measure={"tx_attenuation_db": 40, "timing": "packed"}), "receive", "paced"),
        (scenario(), "recieve", "did you mean 'receive'"),
    ],
)
def test_what_cannot_work_is_refused_before_a_board_is_touched(
    start_bench, tmp_path, plan, role, message
):
    bench = start_bench("fmcomms3")
    values = bench.rig().model_dump()
    values["tx"]["min_attenuation_db"] = 10
    with pytest.raises(V2VBeamError, match=message):
        measure(plan, Rig.from_dict(values), tmp_path, role=role)
    assert not bench.boards[0].touched
