"""``v2vbeam paper``."""

from pathlib import Path
from typing import Annotated

import typer

from sdr.cli.console import print_json, print_table, say
from sdr.cli.options import Json, OutFolder, Overwrite, Workers


def paper(
    out: OutFolder = Path("paper"),
    distorted_omni: Annotated[
        str, typer.Option(metavar="FILE", help="The pattern to use as the paper's A1.")
    ] = "distorted-omni",
    sector: Annotated[
        str, typer.Option(metavar="FILE", help="The pattern to use as the paper's A2.")
    ] = "sector",
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="Which frequency of the pattern files.")
    ] = None,
    polarisation: Annotated[
        str | None, typer.Option(metavar="vertical|horizontal|total", help="Which polarisation.")
    ] = None,
    antenna: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which antenna of the pattern files.")
    ] = None,
    normalise: Annotated[
        str | None,
        typer.Option(metavar="mean|peak", help="Move the files' mean or peak gain to 0 dBi."),
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Redraw the paper's figures, and set its claims beside our values.

    Without pattern files, synthetic patterns stand in for the paper's antennas.
    """
    from dsp.antennas.pattern import BUILT_IN_PATTERNS
    from hwconfig.antennas import Antenna
    from sdr.experiments.paper.links import PaperAntennas
    from sdr.formats.output import claim_folder

    choices = {
        "frequency_hz": frequency,
        "polarisation": polarisation,
        "antenna": antenna,
        "normalise": normalise,
    }
    a1, a2 = (
        Antenna.from_dict({"pattern": name, **({} if name in BUILT_IN_PATTERNS else choices)})
        for name in (distorted_omni, sector)
    )
    claim_folder(out, overwrite=overwrite)
    say("Computing the theory and decoding bursts. This takes about a minute.")

    from sdr.experiments.paper.claims import Claim, list_claims
    from sdr.experiments.paper.study import run_study
    from sdr.report.paper import save_study

    study = run_study(PaperAntennas(a1=a1, a2=a2), workers=workers)
    save_study(study, out)
    if json:
        for claim in list_claims(study):
            print_json(claim._asdict())
    else:
        print_table([name.capitalize() for name in Claim._fields], list_claims(study))
    say(f"Wrote the figures, {out / 'claims.csv'} and {out / 'report.html'}")
