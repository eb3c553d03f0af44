import numpy as np
import pytest
from scipy import stats

from dsp.statistics.bursts import Tally, exact_interval, mean_interval
from dsp.statistics.records import PacketRecords


def outcome(*lost):
    powers = np.tile([[[4.0, 30.0]], [[1.0, 10.0]]], (len(lost), 1))
    return PacketRecords(~np.array(lost, bool), np.ones(len(lost)), *powers)


@pytest.mark.parametrize(("errors", "trials"), [(0, 10), (3, 500), (20, 20)])
def test_the_interval_is_clopper_pearsons(errors, trials):
    expected = stats.binomtest(errors, trials).proportion_ci(method="exact")
    assert exact_interval(errors, trials) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("probability", [0.01, 0.1, 0.4, 0.9])
@pytest.mark.parametrize("wanted", [1, 5, 30])
def test_the_interval_covers_95_percent_when_counting_may_stop_early(probability, wanted):
    most = 200
    endings = [
        (stats.nbinom.pmf(trials - wanted, wanted, probability), wanted, trials, True)
        for trials in range(wanted, most + 1)
    ]
    endings += [
        (stats.binom.pmf(seen, most, probability), seen, most, False) for seen in range(wanted)
    ]
    covered = 0
    for chance, errors, trials, stopped in endings:
        low, high = exact_interval(errors, trials, stopped=stopped)
        covered += chance * (low <= probability <= high)
    assert covered >= 0.95


def test_a_burst_is_lost_only_with_all_its_packets_and_a_failed_capture_is_neither():
    tally = Tally()
    for burst in (outcome(1, 1, 0), None, outcome(1, 1, 1), outcome(0, 0, 0)):
        tally.add(burst)
    assert (tally.bursts, tally.burst_errors, tally.failed_captures) == (3, 1, 1)
    assert (tally.packets, tally.packet_errors) == (9, 5)
    # Each packet has SNRs of 3 and 2 on its two ports.
    assert tally.measured_sum_snr() == pytest.approx(15)


def test_counting_stops_at_the_wanted_error():
    tally = Tally()
    for lost in (0, 1, 0, 1, 1, 0):
        tally.add(outcome(lost), stop_at_errors=2)
    assert (tally.bursts, tally.burst_errors, tally.stopped) == (4, 2, True)


def test_the_interval_of_a_mean_is_students():
    values = [0.3, 0.9, 0.4, 0.45, 0.7]
    assert mean_interval(values) == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_counting_stops_inside_a_batch_at_the_wanted_error():
    tally = Tally()
    tally.add(outcome(1, 1, 0, 1, 1, 1, 1, 1, 0, 0), stop_at_errors=2, bursts=5)
    tally.add(outcome(1, 1), stop_at_errors=2)
    assert (tally.bursts, tally.burst_errors, tally.packet_errors, tally.stopped) == (3, 2, 5, True)
    assert tally.measured_sum_snr() == pytest.approx(10)
