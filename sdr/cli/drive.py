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
    from sdr.experiments.drive import run_plan
    from sdr.experiments.drive_plan import plan_drive
    from sdr.experiments.drive_storage import save_drive
    from sdr.experiments.scenario import load_scenario
    from sdr.formats.output import claim_folder
    from sdr.report.drive import drive_summary, drive_table

    scenario = load_scenario(scenario_file)
    plan = plan_drive(scenario)
    claim_folder(out, overwrite=overwrite)
    with progress_bar("Driving") as progress:
        results = run_plan(scenario, plan, workers=workers, progress=progress)
    try:
        save_drive(results, out)
    finally:
        # Shown even if the disk is full, so that the run is not for nothing.
        if json:
            for row in results.rows:
                print_json(vars(row))
        else:
            table = drive_table(results)
            print_table(table.columns, table.rows, drive_summary(results))
    say(f"Wrote {out / 'results.csv'} and {out / 'report.html'}")
