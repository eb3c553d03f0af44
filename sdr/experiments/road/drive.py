"""``drive``: moving vehicles that broadcast, with every packet decoded from its waveform."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from dsp.arrays import BoolArray
from dsp.errors import InputError
from sdr.engine.store import Progress, run_work
from sdr.experiments.road.fleet import Fleet
from sdr.experiments.road.results import DriveSummary
from sdr.experiments.road.schedule import RoadPacket, RoadSchedule
from sdr.experiments.road.stretch import Fate, ObserverRecords, Stretch, observed, overlap_reach_s
from sdr.experiments.road.summary import summarise
from sdr.experiments.road.totals import PairTotals
from sdr.formats.output import csv_text, write_failure
from sdr.scenario.files import scenario_fingerprint
from sdr.scenario.scenario import Scenario

UNFINISHED_PACKETS_FILE = "packets.unfinished"
MAX_UNASKED_PACKET_LINES = 1_000_000
_PACKET_COLUMNS = [
    "time_s",
    "sender",
    "receiver",
    "scheme",
    "combiner",
    "snr_db",
    "received",
    "fate",
    "distance_m",
    "repeat",
]
# A job takes a few seconds at most, and its waveforms 40 MB. It holds several packets of each
# sender if it can, as a link's scatterers are drawn once in each job.
_JOB_DECODINGS = 2000
_JOB_OBSERVERS = 16
_JOB_SAMPLES = 5_000_000
_JOB_PACKETS_PER_SENDER = 8
_FEW_RECEPTIONS = 1000
"""If the survey of a drive expects fewer, its schedule shows whether there are any."""
_TOTALS = TypeAdapter(list[PairTotals])


class _Pass(NamedTuple):
    """One repeat, with the schemes that share a schedule: a longer frame delays other senders."""

    repeat: int
    airtimes_s: dict[str, float]
    """By scheme."""

    @property
    def airtime_s(self) -> float:
        return min(self.airtimes_s.values())


@dataclass(frozen=True)
class _EndOfPass:
    busy_s: dict[int, float]

    def run(self) -> "_EndOfPass":
        return self


def run_drive(
    scenario: Scenario,
    fleet: Fleet,
    folder: Path | None,
    *,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    progress: Progress | None,
) -> DriveSummary:
    """Count a drive. Any packet records go to ``UNFINISHED_PACKETS_FILE`` in ``folder``."""
    work, receptions = _Drive(scenario, fleet, folder), fleet.expected_receptions
    if receptions < _FEW_RECEPTIONS and isinstance(next(work.jobs()), _EndOfPass):
        raise _nobody_in_range(scenario, fleet)
    run_job: Callable[[Stretch | _EndOfPass], Any] = operator.methodcaller("run")
    run_work(
        work,
        run_job,
        folder,
        estimator=scenario.rx.estimator,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    )
    return summarise(scenario, fleet, dict(zip(scenario.pairings, work.totals, strict=True)))


def writes_packets(scenario: Scenario, fleet: Fleet) -> bool:
    if scenario.drive.packets_csv is not None:
        return scenario.drive.packets_csv
    lines = fleet.expected_receptions * scenario.drive.repeats * len(scenario.pairings)
    return lines <= MAX_UNASKED_PACKET_LINES


def _nobody_in_range(scenario: Scenario, fleet: Fleet) -> InputError:
    sender = repr(fleet.vehicles[0].name[:40]) if fleet.sender_count == 1 else "a sender"
    if not any(map(fleet.time_on_road_s, fleet.observers)):
        return InputError(
            f"no observer is on the road while {sender} sends: name another drive.sender"
        )
    return InputError(
        f"no vehicle is within {scenario.drive.counted_range_m:g} m of {sender} while it sends: "
        "raise drive.range_m, or check the times and positions"
    )


class _Drive:
    def __init__(self, scenario: Scenario, fleet: Fleet, folder: Path | None) -> None:
        self._scenario, self._fleet = scenario, fleet
        self.fingerprints = [scenario_fingerprint(scenario, b"drive", *fleet.inputs.values())]
        self.totals = [PairTotals() for _ in scenario.pairings]
        traffic, groups = scenario.traffic, dict[int, dict[str, float]]()
        for name, scheme in scenario.tx.specs.items():
            length = scheme.header(traffic.rate, traffic.psdu_bytes).sample_count
            group = groups.setdefault(length if fleet.sender_count > 1 else 0, {})
            group[name] = length / traffic.bandwidth_hz
        repeats = range(scenario.drive.repeats)
        self._passes = [_Pass(repeat, group) for repeat in repeats for group in groups.values()]
        self._passes_done = self._jobs_done = self._packet_bytes = 0
        self._time_s = 0.0
        self._packet_file = (
            folder / UNFINISHED_PACKETS_FILE if folder and writes_packets(scenario, fleet) else None
        )

    def jobs(self) -> Iterator[Stretch | _EndOfPass]:
        """An unfinished pass is scheduled again from its start, which decodes nothing."""
        skipped = self._jobs_done
        for each in self._passes[self._passes_done :]:
            yield from itertools.islice(self._jobs_of(each), skipped, None)
            skipped = 0

    def _jobs_of(self, own: _Pass) -> Iterator[Stretch | _EndOfPass]:
        scenario, fleet = self._scenario, self._fleet
        schedule = RoadSchedule(scenario, fleet, own.repeat, own.airtime_s)
        slopes_rad_s, channel = scenario.tx_slopes_rad_s(), scenario.channel.build()
        packet_samples = own.airtime_s * scenario.traffic.bandwidth_hz * len(scenario.tx.antennas)
        size = max(
            min(_JOB_PACKETS_PER_SENDER * fleet.sender_count, int(_JOB_SAMPLES / packet_samples)), 1
        )
        decodings = size * len(own.airtimes_s) * len(scenario.rx.combiner_names)
        group = min(max(_JOB_DECODINGS // decodings, 1), _JOB_OBSERVERS)
        for packets, counted in _cut(schedule.packets(), size, overlap_reach_s(scenario)):
            if fleet.trace is not None:
                channel = fleet.trace.during(float(packets.sent_s[0]), float(packets.sent_s[-1]))
            in_range = packets.distances_m[counted] <= scenario.drive.counted_range_m
            near = np.flatnonzero(in_range.any(axis=0))
            for columns in (near[first : first + group] for first in range(0, len(near), group)):
                observers = [fleet.observers[column] for column in columns]
                yield Stretch(
                    scenario,
                    channel,
                    slopes_rad_s,
                    fleet.tracks[0].origin_deg,
                    fleet.start_s,
                    own.repeat,
                    list(own.airtimes_s),
                    observed(packets, slice(None), columns),
                    counted,
                    observers,
                    {
                        place: fleet.vehicles[place]
                        for place in (*packets.sender.tolist(), *observers)
                    },
                )
        yield _EndOfPass(dict(zip(fleet.observers, schedule.busy_s.tolist(), strict=True)))

    def count(self, result: list[ObserverRecords] | _EndOfPass) -> None:
        scenario, current = self._scenario, self._passes[self._passes_done]
        own = [
            item
            for item in zip(scenario.pairings, self.totals, strict=True)
            if item[0].scheme in current.airtimes_s
        ]
        if isinstance(result, _EndOfPass):
            for pairing, totals in own:
                scale = current.airtimes_s[pairing.scheme] / current.airtime_s
                totals.end_repeat(
                    {place: scale * busy_s for place, busy_s in result.busy_s.items()}
                )
            self._passes_done, self._jobs_done, self._time_s = self._passes_done + 1, 0, 0.0
            return
        for records, (pairing, totals) in itertools.product(result, own):
            totals.count(records, pairing, scenario.traffic.burst, self._fleet.duration_s)
        if self._packet_file:
            self._write_packets(self._packet_file, result)
        self._jobs_done += 1
        self._time_s = max(self._time_s, float(result[0].packets.generated_s[0]))

    def _write_packets(self, path: Path, result: list[ObserverRecords]) -> None:
        fleet, lines = self._fleet, []
        for observer, packets, fates, snrs in result:
            with np.errstate(divide="ignore"):
                snr_db = {pairing: 10 * np.log10(own) for pairing, own in snrs.items()}
            for row, sender in enumerate(packets.sender.tolist()):
                # Ten digits would not hold a time counted from 1970.
                time_s = Decimal(f"{fleet.start_s + packets.sent_s[row]:.6f}")
                link = time_s, fleet.vehicles[sender].name, fleet.vehicles[observer].name
                rest = round(packets.distances_m[row], 2), self._passes[self._passes_done].repeat
                for pairing, own in fates.items():
                    fate = Fate(own[row])
                    lines.append(
                        [
                            *link,
                            *pairing,
                            round(snr_db[pairing][row], 2),
                            int(fate == Fate.RECEIVED),
                            fate.name.lower(),
                            *rest,
                        ]
                    )
        text = csv_text(_PACKET_COLUMNS, sorted(lines, key=operator.itemgetter(0)))
        try:
            # Lines that a killed run wrote after its last saved totals are written again.
            with path.open("ab") as file:
                file.truncate(self._packet_bytes)
                self._packet_bytes += file.write(
                    (text.partition("\n")[2] if self._packet_bytes else text).encode()
                )
        except OSError as error:
            raise write_failure(path, error) from error

    def progress(self) -> tuple[int, int]:
        """In thousandths of a pass."""
        share = max(self._time_s / self._fleet.duration_s, 0)
        return int(1000 * (self._passes_done + share)), 1000 * len(self._passes)

    def state(self) -> dict[str, Any]:
        place = self._passes_done, self._jobs_done, self._packet_bytes, self._time_s
        return {"place": place, "totals": _TOTALS.dump_python(self.totals, mode="json")}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._passes_done, self._jobs_done, self._packet_bytes, self._time_s = state["place"]
        self.totals = _TOTALS.validate_python(state["totals"])
        path = self._packet_file
        if path and self._packet_bytes > (path.stat().st_size if path.exists() else 0):
            raise ValueError("its packet records are missing")


def _cut(
    packets: Iterable[RoadPacket], size: int, reach_s: float
) -> Iterator[tuple[RoadPacket, BoolArray]]:
    """Runs of ``size`` packets, each between the packets within ``reach_s`` of it."""
    held: list[RoadPacket] = []
    first = 0
    for packet in itertools.chain(packets, [None]):
        while (stop := min(first + size, len(held))) > first and (
            packet is None
            or (stop == first + size and packet.sent_s > held[stop - 1].sent_s + reach_s)
        ):
            places = np.arange(len(held))
            yield (
                RoadPacket(*map(np.array, zip(*held, strict=True))),
                (places >= first) & (places < stop),
            )
            kept = [each for each in held[:stop] if each.sent_s > held[stop - 1].sent_s - reach_s]
            held, first = kept + held[stop:], len(kept)
        held += [] if packet is None else [packet]
