"""``v2vbeam drive``."""

from pathlib import Path
from typing import Annotated

import typer

from sdr.cli.console import print_json, print_table, progress_bar, say
from sdr.cli.options import Json, OutFolder, Overwrite, ScenarioFile, Scheduler, Workers


def drive(
    scenario_file: ScenarioFile = None,
    out: OutFolder = Path("results"),
    workers: Workers = None,
    overwrite: Overwrite = False,
    json: Json = False,
    scheduler: Scheduler = None,
    repeats: Annotated[
        int | None,
        typer.Option(
            min=1, max=1000, metavar="N", help="Independent runs, for confidence intervals."
        ),
    ] = None,
    packets: Annotated[
        bool | None, typer.Option(help="Write packets.csv; by default only up to a million lines.")
    ] = None,
) -> None:
    """Broadcast between moving vehicles.

    Reports lost bursts, delivery against distance, inter-reception time and age of information.
    The scenario's [drive] table picks a highway, a crossing, a file of trajectories or a ray
    tracer's paths, and who sends. If a run is interrupted, the same command resumes it.
    """
    from sdr.api import drive as api
    from sdr.cli.summary import print_paragraph, resume_hint
    from sdr.engine.store import open_scenario
    from sdr.report.answer import drive_verdict
    from sdr.report.drive import drive_table, loss_table

    scenario = open_scenario(scenario_file, out)
    asked = {"repeats": repeats, "packets_csv": packets}
    settings = scenario.drive.model_copy(
        update={key: value for key, value in asked.items() if value is not None}
    )
    with resume_hint(out), progress_bar("Driving") as progress:
        results = api.drive(
            scenario.model_copy(update={"drive": settings}),
            out,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
            scheduler=scheduler,
        )
    if json:
        for record in results.records():
            print_json(record)
    else:
        table = drive_table(results)
        print_table(table.columns, table.rows, results.facts["Drive"])
        print_paragraph(drive_verdict(results))
        if losses := loss_table(results):
            print_table(
                losses.columns,
                losses.rows,
                f"Why packets were lost. {results.facts['Overlapping frames']}",
            )
    for heading in ("Caution", api.PACKETS_FILE):
        if heading in results.facts:
            say(f"{heading}: {results.facts[heading]}")
    say(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
