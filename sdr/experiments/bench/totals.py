"""The totals of a run on boards or of its replay, with what only a bench can tell."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.errors import InputError
from dsp.phy.receiver.estimators import PERFECT_ESTIMATOR
from dsp.power import varying_power
from dsp.statistics.bursts import Tally
from sdr.engine.bursts import BurstLoop, Level
from sdr.experiments.results import BurstSummary, Cell, Row, make_row
from sdr.formats.recording_journal import Point, RunStart
from sdr.radios.bench import BenchRadio, BenchReception
from sdr.radios.marker import MARKER_AMPLITUDE
from sdr.radios.radio import Transmission
from sdr.scenario.cautions import shared_slopes_note, timing_cautions
from sdr.scenario.scenario import Pairing, Scenario

BenchProgress = Callable[[int, int, Sequence[Row]], None]
"""Is told the bursts done, the bursts due, and the rows of the current level."""


@dataclass
class _Meter:
    """What the converter saw of one scheme at one point. Powers are sums over the packets."""

    packets: int = 0
    frame_power: float = 0.0
    noise_power: float = 0.0
    marker_power: float = 0.0
    unheard_packets: int = 0
    clipped_samples: int = 0
    worst_timing_error_s: float | None = None

    def add(self, reception: BenchReception) -> None:
        for capture, snippet in zip(reception.captures, reception.snippets, strict=True):
            noise_power = float(varying_power(capture.samples, snippet.quiet).mean())
            self.packets += 1
            self.frame_power += float(varying_power(capture.samples, snippet.frame).mean())
            self.noise_power += noise_power
            self.marker_power += snippet.marker_power or noise_power
            self.unheard_packets += snippet.marker_power is None
            self.clipped_samples += snippet.clipped_samples
            if snippet.timing_error_s is not None:
                worst_s = self.worst_timing_error_s or 0.0
                self.worst_timing_error_s = max(worst_s, abs(snippet.timing_error_s))


@dataclass
class _Metered:
    """A radio whose receptions pass a meter."""

    radio: BenchRadio
    meter: _Meter

    def exchange(self, transmission: Transmission) -> BenchReception | None:
        if reception := self.radio.exchange(transmission):
            self.meter.add(reception)
        return reception


@dataclass
class _PointTotals:
    point: Point
    tallies: dict[Pairing, Tally]
    meters: dict[str, _Meter]

    @property
    def clips(self) -> bool:
        return any(meter.clipped_samples for meter in self.meters.values())


@dataclass
class BenchTotals:
    """Sends each burst through the burst loop, scheme by scheme, and keeps the totals."""

    scenario: Scenario
    start: RunStart
    notes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.loop = BurstLoop(self.scenario, start_anywhere=self.start.version > 1)
        self._levels: list[_PointTotals] = []

    @property
    def points(self) -> list[Point]:
        return [level.point for level in self._levels]

    def open_point(self, point: Point) -> None:
        """What is counted from now on belongs to ``point``."""
        tallies = {pairing: Tally() for pairing in self.scenario.pairings}
        self._levels.append(
            _PointTotals(point, tallies, {each.scheme: _Meter() for each in tallies})
        )

    def count(self, radio: BenchRadio, burst: int, scheme: str) -> None:
        """Count a burst, unless all combiners have seen enough errors with this scheme."""
        level = self._levels[-1]
        counting = [
            pairing
            for pairing, tally in level.tallies.items()
            if pairing.scheme == scheme and not tally.stopped
        ]
        metered = _Metered(radio, level.meters[scheme])
        point, bursts = level.point.point, range(burst, burst + 1)
        (counted,) = self.loop.run(metered, bursts, [Level(point, math.nan, counting)], point)
        for pairing, records in counted.items():
            level.tallies[pairing].add(records, self.scenario.sweep.stop_at_burst_errors)

    @property
    def point_is_done(self) -> bool:
        return all(tally.stopped for tally in self._levels[-1].tallies.values())

    def latest_rows(self) -> list[Row]:
        return [self._row(self._levels[-1], pairing) for pairing in self.scenario.pairings]

    def results(self, source: str) -> BurstSummary:
        """Rows for every point at which something was sent."""
        levels = [
            level
            for level in self._levels
            if any(tally.bursts or tally.failed_captures for tally in level.tallies.values())
        ]
        rows = (self._row(level, pairing) for pairing in self.scenario.pairings for level in levels)
        return BurstSummary(self.scenario, source, tuple(rows), self.notes | dict(self._warnings()))

    def _row(self, level: _PointTotals, pairing: Pairing) -> Row:
        point, meter = level.point, level.meters[pairing.scheme]
        extra: dict[str, Cell] = {"tx_attenuation_db": point.tx_attenuation_db}
        if point.angle_deg is not None:
            extra["angle_deg"] = point.angle_deg
        extra["timing"] = self.start.timing
        if self.start.timing == "paced":
            extra["timing_error_s"] = meter.worst_timing_error_s
        full_scale_dbm = self.start.full_scale_dbm
        unit = "dbfs" if full_scale_dbm is None else "dbm"
        for name, power in (("level", meter.frame_power), ("noise", meter.noise_power)):
            level_db = _decibels(power, meter.packets) + (full_scale_dbm or 0.0)
            extra[f"{name}_{unit}"] = round(level_db, 2)
        extra["clipped_samples"] = meter.clipped_samples
        extra["unheard_packets"] = meter.unheard_packets
        snr_db = self._marker_snr_db(point) if point.snr_db is None else point.snr_db
        return make_row(*pairing, snr_db, level.tallies[pairing], extra)

    def _marker_snr_db(self, point: Point) -> float:
        """With no sounding, the markers at the strongest level tell the antenna pairs' mean SNR.

        A level that clips is the last choice, as its markers read too weak.
        """
        for level in sorted(
            self._levels, key=lambda level: (level.clips, level.point.tx_attenuation_db)
        ):
            noise = sum(meter.noise_power for meter in level.meters.values())
            signal = sum(meter.marker_power for meter in level.meters.values()) - noise
            boost = MARKER_AMPLITUDE**2 * len(self.scenario.tx.antennas)
            if math.isfinite(snr_db := _decibels(signal / boost, noise)):
                return round(snr_db + level.point.tx_attenuation_db - point.tx_attenuation_db, 2)
        return math.nan

    def _warnings(self) -> Iterator[tuple[str, str]]:
        if "abn" in self.scenario.tx.scheme_names and len(self.scenario.rx.combiner_names) > 1:
            yield "ABN slopes", shared_slopes_note(self.start.tx_slopes_rad_s)
        if cautions := " ".join(timing_cautions(self.scenario, shared_slopes=True)):
            yield "Caution", cautions
        meters = [meter for level in self._levels for meter in level.meters.values()]
        only_receives = any(point.snr_db is None for point in self.points)
        if clipped := sum(meter.clipped_samples for meter in meters):
            yield (
                "Clipping",
                f"{clipped} received samples hit the converter's rails. Lower the receive gain or "
                "add attenuation.",
            )
        if unheard := sum(meter.unheard_packets for meter in meters):
            yield (
                "Unheard packets",
                f"For {unheard} packets not even the marker was heard. They count as lost."
                + only_receives
                * " So do any that the sender was late for or never sent: see its sent.csv.",
            )
        failed = sum(
            max(tally.failed_captures for key, tally in level.tallies.items() if key[0] == scheme)
            for level in self._levels
            for scheme in level.meters
        )
        if failed:
            yield (
                "Failed captures",
                f"{failed} bursts were not captured whole. They count neither as sent nor as lost."
                + only_receives
                * " If the link is too slow for the windows, lower window_s in [measure].",
            )
        errors_s = [meter.worst_timing_error_s for meter in meters if meter.worst_timing_error_s]
        if errors_s:
            yield "Timing error", f"At most {1e3 * np.max(errors_s):.1f} ms from the schedule."


def check_blind(scenario: Scenario) -> None:
    """Refuse the baseline that needs the true channel."""
    if scenario.rx.estimator == PERFECT_ESTIMATOR:
        raise InputError("only a simulation knows the true channel: choose another estimator")


def _decibels(part: float, whole: float) -> float:
    return 10 * math.log10(part / whole) if part > 0 and whole > 0 else math.nan
