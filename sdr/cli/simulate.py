"""``v2vbeam simulate``."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from sdr.cli.console import progress_bar, say
from sdr.cli.options import Json, OutFolder, Overwrite, ScenarioFile, Workers


def simulate(
    scenario_file: ScenarioFile = None,
    out: OutFolder = Path("results"),
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    estimate: Annotated[
        bool | None,
        typer.Option(
            help="Add the fast estimate of rare bursts. By default the scenario decides; "
            "without one it is on."
        ),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Send bursts through a simulated channel, and report what is lost.

    Without a scenario, all schemes are compared on a 2x2 link. If a run is interrupted, the same
    command resumes it.
    """

    from sdr.cli.summary import print_results
    from sdr.experiments import simulation
    from sdr.experiments.storage import open_scenario

    scenario = open_scenario(scenario_file, out)
    if estimate is None:
        estimate = scenario.sweep.estimate or scenario_file is None
    sweep = scenario.sweep.model_copy(update={"estimate": estimate})
    with _resume_hint(out), progress_bar("Simulating") as progress:
        results = simulation.simulate(
            scenario.model_copy(update={"sweep": sweep}),
            out,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    print_results(results, as_json=json)
    say(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")


@contextlib.contextmanager
def _resume_hint(out: Path) -> Iterator[None]:
    from sdr.experiments.sweep import PROGRESS_FILE

    try:
        yield
    except KeyboardInterrupt:
        if (out / PROGRESS_FILE).exists():
            say("Interrupted. To resume, run the same command, without --overwrite.")
        raise
