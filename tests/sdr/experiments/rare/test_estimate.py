"""The fast estimate, against bursts that were decoded and counted."""

import numpy as np
import pytest

from dsp.errors import InputError, V2VBeamError
from sdr import simulate
from sdr.engine.bursts import BurstLoop, Level
from sdr.experiments.rare.calibration import MAX_PROBES, ProbeChannels, calibrate
from sdr.experiments.rare.estimate import estimate, estimate_obstacle
from sdr.experiments.rare.job import link_space, sample_space
from sdr.radios.simulated import SimulatedRadio
from sdr.scenario.scenario import Scenario

SWEEP_DB = (-40.0, -0.55, 50.0)
SETTINGS = {
    "traffic": {"psdu_bytes": 100},
    "tx": {"schemes": ["abn", "cdd", "asn"]},
    "rx": {"combiners": "acn"},
}


@pytest.fixture(scope="module")
def curves():
    return estimate(Scenario.from_dict(SETTINGS | {"sweep": {"snr_db": SWEEP_DB}}), workers=1)


def test_curves_fall_to_one_in_a_million_and_hold_the_sweep(curves):
    assert [curve.scheme for curve in curves] == ["abn", "cdd", "asn"]
    for curve in curves:
        assert set(SWEEP_DB) <= set(curve.snr_db)
        assert (np.diff(curve.snr_db) > 0).all() and (np.diff(curve.brep) < 1e-12).all()
        assert curve.brep[0] == pytest.approx(1) and curve.brep[-2] < 1e-6 <= curve.brep[-3]
        assert np.diff(curve.snr_db[:-1]).max() < 0.11
        flags = np.array(curve.extrapolated)
        assert not flags[np.greater(curve.brep, 0.05)].any() and flags[-2:].all()


def test_counted_bursts_agree(curves):
    sweep = {"snr_db": SWEEP_DB[1], "bursts": 400}
    rows = simulate(Scenario.from_dict(SETTINGS | {"sweep": sweep}), workers=1).rows
    for curve, row in zip(curves, rows, strict=True):
        assert 30 <= row.burst_errors < row.bursts - 30
        highest, lowest = np.interp(row.snr_db + np.array([-0.2, 0.2]), curve.snr_db, curve.brep)
        assert lowest <= row.brep_high and row.brep_low <= highest


@pytest.mark.parametrize("scheme", ["single", "abn", "asn", "alamouti", "cdd"])
def test_the_link_is_the_one_that_a_simulation_uses(scheme):
    """With all angles and offsets fixed, each point has the packet gains of the burst loop."""
    ring = [
        {"pattern": "distorted-omni", "heading_deg": 100 * index, "position_m": [index, 0.1, 0]}
        for index in range(3)
    ]
    scenario = Scenario.from_dict(
        {
            "traffic": {"burst": 5, "psdu_bytes": 20, "rate_mbps": 27, "period_s": 10},
            "tx": {"schemes": scheme, "offsets_deg": [10, 80], "slope_error": 0.3},
            "rx": {
                "antennas": ring,
                "combiners": "hybrid",
                "ports": [[2, 0], [1]],
                "offsets_deg": [0, 50, 200],
                "phase_bits": 2,
            },
            "channel": {"aod_deg": 70, "aoa_deg": "worst"},
        }
    )
    level = Level(0, 0, scenario.pairings)
    (outcome,) = BurstLoop(scenario).run(SimulatedRadio.of(scenario), range(1), [level])[0].values()
    space = link_space(scenario, scenario.pairings[0])
    points = np.random.default_rng(0).random((space.dimensions, 3))
    # Any last coordinate picks where a burst starts, and burst 0 starts with packet 0.
    points[-1] = 0
    gains = space.packet_gains(points)
    assert gains.gain_db == pytest.approx(10 * np.log10([outcome.snr] * 3), abs=0.01)


def test_points_cover_the_angles_evenly():
    """Every built-in pattern has a mean gain of 0 dBi."""
    scenario = Scenario.from_dict({"tx": {"schemes": "single"}, "rx": {"combiners": "single"}})
    space = link_space(scenario, scenario.pairings[0])
    points, weights = sample_space(space, np.random.default_rng(0))
    mean_gain = weights @ 10 ** (space.packet_gains(points).gain_db / 10)
    assert mean_gain == pytest.approx(1, rel=0.005)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channel": {"model": "highway-nlos"}}, "dominant-path"),
        ({"channel": {"aoa_drift_deg_s": 5}}, "do not drift"),
        ({"impairments": {"adc_bits": 8}}, "impairments"),
        ({"channel": {"max_cfo_hz": 400e3}}, "max_cfo_hz above 250000"),
        ({"tx": {"slopes_rad_s": [0, 5000]}}, "within a packet"),
        ({"rx": {"slopes_rad_s": [5000, 0]}}, "within a packet"),
        ({"traffic": {"psdu_bytes": 3}}, "more than 4 bytes"),
    ],
)
def test_obstacles_are_named(settings, message):
    scenario = Scenario.from_dict(settings)
    assert message in estimate_obstacle(scenario)
    with pytest.raises(InputError, match=message):
        estimate(scenario)


def test_steep_slopes_are_no_obstacle_where_no_signals_add():
    settings = {
        "tx": {"slopes_rad_s": [0, 5000], "schemes": "asn"},
        "rx": {"slopes_rad_s": [0, 5000], "combiners": "mrc"},
    }
    assert estimate_obstacle(Scenario.from_dict(settings)) is None


def test_a_receiver_that_never_decodes_has_no_curve():
    silent = ProbeChannels(np.zeros((MAX_PROBES, 1, 1), complex), np.zeros((MAX_PROBES, 0)))
    with pytest.raises(V2VBeamError, match="loses packets even at"):
        calibrate(Scenario(), "single", silent)


def test_the_estimate_averages_over_the_intervals_and_the_senders_cycle():
    def mean_least_gain(**tables):
        scenario = Scenario.from_dict(tables)
        space = link_space(scenario, scenario.pairings[0])
        points = np.random.default_rng(0).random((space.dimensions, 4000))
        return np.mean(space.strength_db(points) < -10)

    # Half a turn in 100 ms: two packets 200 ms apart share their null, and others do not.
    tx = {
        "schemes": "abn",
        "antennas": [{}, {}],
        "offsets_deg": [0, 180],
        "slopes_rad_s": [0, 10 * np.pi],
    }
    rx = {"combiners": "single", "antennas": [{}]}
    traffic = {"burst": 2, "intervals_s": [0.1, 0.2, 0.1, 0.3]}
    assert mean_least_gain(tx=tx, rx=rx, traffic=traffic) == pytest.approx(1 / 4, abs=0.02)
    # The rear sector is 16 dB down, and sends every other burst of one packet.
    tables = {
        "tx": {"schemes": "asn"},
        "rx": rx,
        "traffic": {"burst": 1},
        "channel": {"aod_deg": 0},
    }
    assert mean_least_gain(**tables) == pytest.approx(1 / 2, abs=0.03)
