"""``v2vbeam quality``."""

from pathlib import Path
from typing import Annotated

import typer

from dsp.errors import InputError
from sdr.cli.console import print_json, print_table, say
from sdr.cli.iq_options import Channels, Format, IqPath, Offset, SampleRate, SwapIq
from sdr.cli.options import Bandwidth, Json, Overwrite


def quality(
    file: IqPath,
    datatype: Format = None,
    sample_rate: SampleRate = None,
    bandwidth: Bandwidth = 10e6,
    offset: Offset = 0,
    swap_iq: SwapIq = False,
    channels: Channels = None,
    channel: Annotated[
        int, typer.Option(metavar="N", help="Which channel of the file to measure, from 0.")
    ] = 0,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with figures.")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Check a transmitter's EVM, flatness and class C mask."""
    from sdr.experiments.iq.quality import measure_quality
    from sdr.formats.output import claim_file, write_files
    from sdr.report.quality import COLUMNS, quality_notes, quality_record, quality_rows

    if report:
        if report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"the report is a web page: end the name {report} in .html")
        claim_file(report, overwrite=overwrite)
    result = measure_quality(
        file,
        datatype=datatype,
        sample_rate_hz=sample_rate,
        channels=channels,
        channel=channel,
        bandwidth_hz=bandwidth,
        offset_hz=offset,
        swap_iq=swap_iq,
    )
    if json:
        print_json(quality_record(result))
    else:
        print_table(COLUMNS, quality_rows(result))
    for note in quality_notes(result):
        say(note)
    if report:
        from sdr.report.quality_page import quality_page

        write_files({report: quality_page(Path(file).name, result)})
        say(f"Wrote {report}")
