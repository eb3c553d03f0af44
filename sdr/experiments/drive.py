"""A drive: one sender and many moving receivers, with every packet decoded from its waveform."""

from collections.abc import Callable, Iterator

import numpy as np

from dsp.arrays import BoolArray
from sdr.experiments.drive_packets import Stretch, run_stretch
from sdr.experiments.drive_plan import Plan, plan_drive
from sdr.experiments.drive_results import DriveResults, summarise
from sdr.experiments.scenario import Scenario
from sdr.experiments.workers import map_jobs

_JOB_PACKETS = 8
_JOB_LISTENERS = 16


def drive(
    scenario: Scenario | None = None,
    *,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> DriveResults:
    """Run the ``[drive]`` of a scenario. The result depends on its seed, never on ``workers``.

    ``progress`` is called with the number of jobs that are done, and their total.
    """
    scenario = scenario or Scenario()
    return run_plan(scenario, plan_drive(scenario), workers=workers, progress=progress)


def run_plan(
    scenario: Scenario,
    plan: Plan,
    *,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> DriveResults:
    """Send and decode every packet of a planned drive."""
    stretches = list(_stretches(scenario, plan))
    parts: dict[str, list[BoolArray]] = {listener.name: [] for listener in plan.listeners}
    outcomes = map_jobs(run_stretch, stretches, workers=workers)
    for done, (stretch, outcome) in enumerate(zip(stretches, outcomes, strict=True), 1):
        for listener, delivered in zip(stretch.listeners, outcome, strict=True):
            parts[listener.name].append(delivered)
        if progress:
            progress(done, len(stretches))
    return summarise(scenario, plan, {name: np.concatenate(part) for name, part in parts.items()})


def _stretches(scenario: Scenario, plan: Plan) -> Iterator[Stretch]:
    sent_s = plan.timetable.sent_s
    spans = np.array([listener.packets[[0, -1]] for listener in plan.listeners])
    for first in range(0, len(sent_s), _JOB_PACKETS):
        stop = first + _JOB_PACKETS
        around = np.flatnonzero((spans[:, 0] < stop) & (spans[:, 1] >= first))
        parts = (plan.listeners[index].during(first, stop) for index in around.tolist())
        near = [listener for listener in parts if len(listener.packets)]
        for start in range(0, len(near), _JOB_LISTENERS):
            listeners = near[start : start + _JOB_LISTENERS]
            yield Stretch(scenario, plan.sender.name, first, sent_s[first:stop], listeners)
