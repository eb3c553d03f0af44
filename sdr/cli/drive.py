"""``v2vbeam drive``."""

from pathlib import Path

from sdr.cli.console import print_json, print_table, progress_bar, say
from sdr.cli.options import Json, OutFolder, Overwrite, ScenarioFile, Workers


def drive(
    scenario_file: ScenarioFile = None,
    out: OutFolder = Path("results"),
    workers: Workers = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Broadcast from one vehicle to many moving ones.

    Reports delivery against distance, inter-reception time, age of information and the worst
    vehicle. The scenario's [drive] table picks a highway, a crossing or a file of trajectories.
    """
    from sdr.experiments.road.drive import trace_drive
    from sdr.report.drive import drive_cautions, drive_summary, drive_table

    with progress_bar("Driving") as progress:
        results = trace_drive(scenario_file, out, workers, overwrite, progress)
    if json:
        for row in results.rows:
            print_json(vars(row))
    else:
        table = drive_table(results)
        print_table(table.columns, table.rows, drive_summary(results))
    for caution in drive_cautions(results):
        say(caution)
    say(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
