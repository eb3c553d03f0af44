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

# About half a second: long against the cost of sending it, short against a whole sweep.
_BYTES_PER_JOB = 600_000
# Bursts that go through the packet path together share its Python calls. Empirical.
_BYTES_PER_BATCH = 16_000
_LEAST_PACKET_BYTES = 150
_SINGLE = Pairing("single", "single")


class _Job(NamedTuple):
    """Some bursts. Each is made once, for all levels."""

    batches: list[range]
    pairings: dict[int, list[Pairing]]
    """By the index of the level."""


_Counted = tuple[_Job, list[list[dict[Pairing, PacketRecords | None]]]]
"""The records by batch, level and pairing."""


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
        estimator=scenario.rx.estimator,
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
            [loop.run(radio, bursts, [at], at.point)[0] for at in levels] for bursts in job.batches
        ]
    radio = SimulatedRadio.of(scenario)
    records = [loop.run(radio, bursts, levels) for bursts in job.batches]
    if scenario.sweep.omni_reference:
        omnis = _with_omnis(scenario)
        loop, radio = BurstLoop(omnis), SimulatedRadio.of(omnis)
        levels = [
            at._replace(pairings=[_SINGLE] * (OMNI_REFERENCE in at.pairings)) for at in levels
        ]
        for bursts, counted in zip(job.batches, records, strict=True):
            for found, reference in zip(counted, loop.run(radio, bursts, levels), strict=True):
                found |= dict.fromkeys([OMNI_REFERENCE] * len(reference), reference.get(_SINGLE))
    return job, records


class _Sweep:
    """Bursts are counted in their own order, so no job size or worker shows in it."""

    def __init__(self, scenario: Scenario, radio: "Radio | None") -> None:
        traffic, self._sweep = scenario.traffic, scenario.sweep
        self.fingerprints = [
            scenario_fingerprint(each, radio)
            for each in (scenario, scenario.with_searched_slopes())
        ]
        pairings = scenario.pairings + [OMNI_REFERENCE] * self._sweep.omni_reference
        self._tallies = [{pairing: Tally() for pairing in pairings} for _ in self._sweep.snr_db]
        self._bursts_done = [0 for _ in self._tallies]
        self._burst_bytes = traffic.burst * max(traffic.psdu_bytes, _LEAST_PACKET_BYTES)
        most_bytes = min(_BYTES_PER_BATCH, _BYTES_PER_JOB // (len(pairings) * len(self._tallies)))
        # It depends on the scenario alone, and so does the rounding of each batch's sums.
        self._batch_size = max(most_bytes // self._burst_bytes, 1) if radio is None else 1

    def jobs(self) -> Iterator[_Job]:
        """A job leaves out the pairings that have stopped when it is drawn."""
        size, total, starts = self._batch_size, self._sweep.bursts, list(self._bursts_done)
        first = min(starts)
        while first < total:
            # A run that is resumed may have got further at some levels than at others.
            last = min([total, *(start for start in starts if start > first)])
            points = (point for point, start in enumerate(starts) if start <= first)
            if pairings := {point: each for point in points if (each := self._counting(point))}:
                batch_bytes = sum(map(len, pairings.values())) * self._burst_bytes * size
                last = min(first + max(_BYTES_PER_JOB // batch_bytes, 1) * size, last)
                bursts = range(first, last)
                yield _Job([bursts[at:][:size] for at in range(0, len(bursts), size)], pairings)
            first = last

    def count(self, result: _Counted) -> None:
        (job, counted), stop_at = result, self._sweep.stop_at_burst_errors
        for bursts, levels in zip(job.batches, counted, strict=True):
            for point, found in zip(job.pairings, levels, strict=True):
                for pairing, records in found.items():
                    self._tallies[point][pairing].add(records, stop_at, len(bursts))
                self._bursts_done[point] = bursts.stop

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
