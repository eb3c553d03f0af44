"""``simulate``: independent bursts on a simulated channel or a user's radio, swept over SNR."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from dsp.arrays import FloatArray
from dsp.errors import InputError
from dsp.statistics.bursts import Tally
from dsp.statistics.records import PacketRecords
from hwconfig.antennas import Antenna
from sdr.engine.store import Progress, run_work
from sdr.experiments.rare.estimate import estimate, estimate_obstacle
from sdr.experiments.results import OMNI_REFERENCE, BurstSummary, Row, make_row
from sdr.scenario.cautions import channel_cautions, timing_cautions
from sdr.scenario.ends import ReceiveSettings, TransmitSettings
from sdr.scenario.files import scenario_fingerprint
from sdr.scenario.own import name_of
from sdr.scenario.scenario import Pairing, Scenario

if TYPE_CHECKING:
    from sdr.radios.radio import Radio

# About a third of a second: long against the cost of sending it, short against a whole sweep.
_BYTES_PER_JOB = 200_000
_SINGLE = Pairing("single", "single")


class _Job(NamedTuple):
    """Some bursts. Each is made once, for all levels."""

    bursts: range
    pairings: dict[int, list[Pairing]]
    """By the index of the level."""


_Counted = tuple[_Job, list[list[dict[Pairing, PacketRecords | None]]]]


def run_sweep(
    scenario: Scenario,
    folder: Path | None = None,
    *,
    radio: "Radio | None" = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    start_anywhere: bool = True,
) -> BurstSummary:
    """Count a scenario's bursts. Each combiner is served by ABN slopes that are made for it."""
    sweep, rx = scenario.sweep, scenario.rx
    if len(set(map(rx.port_size, rx.combiner_names))) == 1:
        scenario = scenario.with_searched_slopes()
    if radio is not None and (sweep.estimate or sweep.omni_reference):
        raise InputError("your own radio has no estimate and no omni reference: turn them off")
    if sweep.estimate and (obstacle := estimate_obstacle(scenario)):
        raise InputError(f"there is no fast estimate here ({obstacle}): turn the estimate off")
    # A search for slopes can hang on rounding, so it is not left to each worker.
    slopes = {name: scenario.tx_slopes_rad_s(name) for name in scenario.rx.combiner_names}
    work = _Sweep(scenario, radio)
    run_job = functools.partial(_run_job, scenario, slopes, radio, start_anywhere)
    run_work(
        work,
        run_job,
        folder,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    )
    cautions = [*timing_cautions(scenario, shared_slopes=False), *channel_cautions(scenario)]
    curves = estimate(scenario, workers=workers) if sweep.estimate else ()
    reference = estimate(_with_omnis(scenario)) if sweep.estimate and sweep.omni_reference else ()
    return BurstSummary(
        scenario,
        "Simulation" if radio is None else f"Run through {name_of(radio)}",
        work.rows(scenario.pairings),
        {"Caution": " ".join(cautions)} if cautions else {},
        curves,
        shared_slopes=False,
        reference_rows=work.rows([OMNI_REFERENCE] * sweep.omni_reference),
        reference_estimate=next(
            (dataclasses.replace(each, **OMNI_REFERENCE._asdict()) for each in reference), None
        ),
    )


def _with_omnis(scenario: Scenario) -> Scenario:
    omni = (Antenna(),)
    rx = ReceiveSettings(antennas=omni, combiners=("single",), estimator=scenario.rx.estimator)
    return scenario.model_copy(
        update={"tx": TransmitSettings(antennas=omni, schemes=("single",)), "rx": rx}
    )


def _run_job(
    scenario: Scenario,
    slopes: Mapping[str, FloatArray],
    radio: "Radio | None",
    start_anywhere: bool,
    job: _Job,
) -> _Counted:
    # Only the workers need the compiled code, so the parent starts them without waiting for it.
    from sdr.engine.bursts import BurstLoop, Level
    from sdr.radios.simulated import SimulatedRadio

    levels = [Level(at, scenario.sweep.snr_db[at], each) for at, each in job.pairings.items()]
    loop = BurstLoop(scenario, slopes, start_anywhere=start_anywhere)
    if radio is not None:
        # A user's radio may change the waveforms that it is given, so levels do not share them.
        return job, [
            [loop.run(radio, burst, [at], at.point)[0] for at in levels] for burst in job.bursts
        ]
    radio = SimulatedRadio.of(scenario)
    records = [loop.run(radio, burst, levels) for burst in job.bursts]
    if scenario.sweep.omni_reference:
        omnis = _with_omnis(scenario)
        loop, radio = BurstLoop(omnis), SimulatedRadio.of(omnis)
        levels = [
            at._replace(pairings=[_SINGLE] * (OMNI_REFERENCE in at.pairings)) for at in levels
        ]
        for burst, counted in zip(job.bursts, records, strict=True):
            for found, reference in zip(counted, loop.run(radio, burst, levels), strict=True):
                found |= dict.fromkeys([OMNI_REFERENCE] * len(reference), reference.get(_SINGLE))
    return job, records


class _Sweep:
    """Bursts are counted one by one in their own order, so no job size or worker shows in it."""

    def __init__(self, scenario: Scenario, radio: "Radio | None") -> None:
        self._traffic, self._sweep = scenario.traffic, scenario.sweep
        self.fingerprints = [
            scenario_fingerprint(each, radio)
            for each in (scenario, scenario.with_searched_slopes())
        ]
        pairings = scenario.pairings + [OMNI_REFERENCE] * self._sweep.omni_reference
        self._tallies = [{pairing: Tally() for pairing in pairings} for _ in self._sweep.snr_db]
        self._bursts_done = [0 for _ in self._tallies]

    def jobs(self) -> Iterator[_Job]:
        """A job leaves out the pairings that have stopped when it is drawn."""
        traffic, total, starts = self._traffic, self._sweep.bursts, list(self._bursts_done)
        first = min(starts)
        while first < total:
            # A run that is resumed may have got further at some levels than at others.
            last = min([total, *(start for start in starts if start > first)])
            points = (point for point, start in enumerate(starts) if start <= first)
            if pairings := {point: each for point in points if (each := self._counting(point))}:
                packets = sum(map(len, pairings.values())) * traffic.burst
                size = _BYTES_PER_JOB // (packets * max(traffic.psdu_bytes, 150))
                last = min(first + max(size, 1), last)
                yield _Job(range(first, last), pairings)
            first = last

    def count(self, result: _Counted) -> None:
        job, bursts = result
        for burst in bursts:
            for point, found in zip(job.pairings, burst, strict=True):
                for pairing, records in found.items():
                    self._tallies[point][pairing].add(records, self._sweep.stop_at_burst_errors)
        for point in job.pairings:
            self._bursts_done[point] = job.bursts.stop

    def progress(self) -> tuple[int, int]:
        """In bursts. A point that has stopped counts as done."""
        total = self._sweep.bursts
        done = (n if self._counting(point) else total for point, n in enumerate(self._bursts_done))
        return sum(done), total * len(self._bursts_done)

    def rows(self, pairings: list[Pairing]) -> tuple[Row, ...]:
        return tuple(
            make_row(*pairing, snr_db, tallies[pairing])
            for pairing in pairings
            for snr_db, tallies in zip(self._sweep.snr_db, self._tallies, strict=True)
        )

    def state(self) -> dict[str, Any]:
        tallies = [[vars(tally) for tally in point.values()] for point in self._tallies]
        return {"bursts_done": self._bursts_done, "tallies": tallies}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._bursts_done = [int(count) for count in state["bursts_done"]]
        for point, saved in zip(self._tallies, state["tallies"], strict=True):
            point.update(zip(list(point), (Tally(**row) for row in saved), strict=True))

    def _counting(self, point: int) -> list[Pairing]:
        return [pairing for pairing, tally in self._tallies[point].items() if not tally.stopped]
