"""Measuring this receiver's packet error curve, on channels like those of a scenario."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import BoolArray, ComplexArray, FloatArray
from dsp.channel.response import PacketChannel
from dsp.errors import V2VBeamError
from dsp.statistics.error_curve import ErrorCurve, counted_margin_db, fit_error_curve
from hwconfig.antennas import Antenna
from hwconfig.limits import MAX_BURSTS
from sdr.engine.bursts import BurstLoop, Level
from sdr.radios.simulated import SimulatedRadio, build_medium, cfo_range_hz
from sdr.scenario.ends import ReceiveSettings, TransmitSettings
from sdr.scenario.scenario import Scenario

_GROUP = 8
"""Packets that share a frequency offset, as those of a burst do."""
_BATCH = 4
"""Groups that go through the packet path together."""
_SURVEY_DB = np.linspace(-12, 42, 8 * _GROUP)
_SURVEY_TOP = 12
_APPROACH_DB = np.linspace(-3, 3, 12 * _GROUP)
_FIRST_ROUND_PACKETS = 320
_LAST_ROUND_PACKETS = 1000
_USUAL_STEEPNESS = 10

MAX_PROBES = 5600
"""The most packets that a calibration decodes."""


class ProbeChannels(NamedTuple):
    """``MAX_PROBES`` flat channels in random order, one for each packet of a calibration."""

    matrices: ComplexArray
    """``(packets, ports, tx antennas)``, scaled to a normalised SNR of 1."""
    features: FloatArray


class Calibration(NamedTuple):
    """A fitted curve, and the margin up to which counted errors back it."""

    curve: ErrorCurve
    counted_margin_db: float


def calibrate(scenario: Scenario, scheme: str, channels: ProbeChannels) -> Calibration:
    """Decode packets of ``scheme`` through ``channels``, at the levels that tell the most."""
    prober = _Prober(scenario, scheme, channels)
    prober.send(_SURVEY_DB)
    if np.count_nonzero(prober.lost[-_SURVEY_TOP:]) > _SURVEY_TOP // 4:
        raise V2VBeamError(
            f"the receiver loses packets even at {_SURVEY_DB[-_SURVEY_TOP]:.0f} dB, so they have "
            "no error curve to estimate from: turn the estimate off"
        )
    prober.send(_SURVEY_DB[np.count_nonzero(prober.lost)] + _APPROACH_DB)
    burst = scenario.traffic.burst
    prober.send_around(prober.fit(), _FIRST_ROUND_PACKETS, burst)
    curve = prober.fit()
    # A gentle curve takes more packets to place, and so does the tail that a short burst needs.
    effort = (_USUAL_STEEPNESS / curve.steepness) ** 2 * max(1, 4 / burst)
    count = min(round(max(effort, 0.5) * _LAST_ROUND_PACKETS), MAX_PROBES - len(prober.lost))
    prober.send_around(curve, count, burst)
    curve = prober.fit()
    margins_db = curve.margin_db(prober.snr_db, channels.features[: len(prober.lost)])
    return Calibration(curve, counted_margin_db(curve, margins_db))


class _Prober:
    """The burst loop of a simulation, with each port on an antenna of its own."""

    def __init__(self, scenario: Scenario, scheme: str, channels: ProbeChannels) -> None:
        _, port_count, tx_count = channels.matrices.shape
        offsets_deg = scenario.tx.offsets_deg if tx_count > 1 else None
        changes = {
            "traffic": scenario.traffic.model_copy(update={"burst": _GROUP}),
            "tx": TransmitSettings(
                antennas=(Antenna(),) * tx_count,
                schemes=(scheme,),
                slopes_rad_s=(0.0,) * tx_count,
                offsets_deg=offsets_deg or (0.0,) * tx_count,
            ),
            "rx": ReceiveSettings(
                antennas=(Antenna(),) * port_count,
                combiners=("mrc",),
                estimator=scenario.rx.estimator,
            ),
        }
        probing = scenario.model_copy(update=changes)
        self._loop, self._pairings = BurstLoop(probing), probing.pairings
        self._channels = channels
        self._radio = functools.partial(
            SimulatedRadio,
            scenario.seed,
            medium=build_medium(scenario),
            cfo_range_hz=cfo_range_hz(scenario),
        )
        self.snr_db: FloatArray = np.empty(0)
        self.lost: BoolArray = np.empty(0, bool)

    def send(self, snr_db: FloatArray) -> None:
        """Decode one more packet at each level, through the next channels."""
        done = len(self.lost)
        amplitudes = 10 ** (snr_db / 20)[:, None, None]
        matrices = self._channels.matrices[done:][: len(snr_db)] * amplitudes
        channels = [PacketChannel(matrix[None], np.zeros(1), np.zeros(1)) for matrix in matrices]
        # Beyond any burst of a simulation, so that no noise is shared with its counts.
        bursts = range(MAX_BURSTS + done // _GROUP, MAX_BURSTS + (done + len(snr_db)) // _GROUP)
        radio = self._radio(
            lambda first, times_s: channels[bursts.index(first) * _GROUP :][: times_s.size]
        )
        batches = (bursts[at:][:_BATCH] for at in range(0, len(bursts), _BATCH))
        levels = [Level(0, 0.0, self._pairings)]
        counted = (self._loop.run(radio, batch, levels)[0].values() for batch in batches)
        lost = [self.lost, *(~records.received for (records,) in counted if records)]
        self.snr_db, self.lost = np.concatenate([self.snr_db, snr_db]), np.concatenate(lost)

    def send_around(self, curve: ErrorCurve, count: int, burst: int) -> None:
        """Decode about ``count`` packets along the part of ``curve`` that bursts depend on."""
        # The longer the burst, the nearer to 1 are the packet error rates that lose it.
        ends = -4.5 - 4 / burst, math.log(2 + math.log(burst))
        log_rates = np.linspace(*ends, count // _GROUP * _GROUP)
        # Mixing the levels spreads each frequency offset over all of them.
        margins_db = curve.margin_at_db(log_rates.reshape(_GROUP, -1).T.ravel())
        features = self._channels.features[len(self.lost) :][: len(margins_db)]
        self.send(curve.thresholds_db(features) + margins_db / curve.scales(features))

    def fit(self) -> ErrorCurve:
        return fit_error_curve(self.snr_db, self._channels.features[: len(self.lost)], self.lost)
