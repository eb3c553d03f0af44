"""``v2vbeam decode``."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from dsp.errors import InputError
from sdr.cli.console import say
from sdr.cli.iq_options import Channels, Format, IqPath, Offset, SampleRate, SwapIq
from sdr.cli.options import Bandwidth, Json, Overwrite, parse_numbers

_EXIT_INTERRUPTED = 130


def decode(
    file: IqPath,
    datatype: Format = None,
    sample_rate: SampleRate = None,
    bandwidth: Bandwidth = 10e6,
    offset: Offset = 0,
    swap_iq: SwapIq = False,
    show_all: Annotated[bool, typer.Option("--all", help="Add frames with a bad FCS.")] = False,
    pcap: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Also write the frames for Wireshark.")
    ] = None,
    estimator: Annotated[
        str, typer.Option(metavar="NAME", help="Channel estimator: tracking, ls or sta.")
    ] = "tracking",
    channels: Channels = None,
    combiner: Annotated[
        str, typer.Option(metavar="NAME", help="For several channels: mrc, acn, hybrid or single.")
    ] = "mrc",
    port: Annotated[
        list[str] | None,
        typer.Option(metavar="I,I,...", help="The channels of one hybrid port; give one per port."),
    ] = None,
    burst: Annotated[int, typer.Option(metavar="K", help="Sets the ACN's slopes.")] = 4,
    period: Annotated[float, typer.Option(metavar="S", help="Sets the ACN's slopes.")] = 0.1,
    slopes: Annotated[
        str | None, typer.Option(metavar="R,R,...", help="Or give them: rad/s for each channel.")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """List the 802.11p frames in an IQ file."""
    from dsp.iq.tuner import Tuning
    from sdr.cli.frame_lines import FramePrinter
    from sdr.experiments.iq.decoding import Combining, FileDecoder
    from sdr.formats.iq import open_iq
    from sdr.formats.pcap import frame_capture

    source = open_iq(file, datatype=datatype, sample_rate_hz=sample_rate, channels=channels)
    tuning = Tuning(source.sample_rate_hz, bandwidth, offset, swap_iq)
    if combiner == "hybrid" and not port:
        raise InputError("give the channels of each hybrid port, such as --port 0,1 --port 2,3")
    ports = [parse_numbers(text, int, "--port", "0,1") for text in port] if port else None
    slopes_rad_s = None if slopes is None else parse_numbers(slopes, float, "--slopes", "0,15.7")
    combining = Combining(combiner, ports, slopes_rad_s, burst, period)
    decoder = FileDecoder(source, tuning, combining, estimator)
    for note in source.notes:
        say(note)
    printer, interrupted = FramePrinter(as_json=json), False
    with contextlib.ExitStack() as stack:
        capture = pcap and stack.enter_context(frame_capture(pcap, source, tuning, overwrite))
        try:
            for _, frames in decoder.batches():
                shown = [frame for frame in frames if frame.fcs_ok or show_all]
                if capture:
                    capture(shown)
                printer.print(shown)
                # The capture file is still wanted when nobody reads the lines.
                if printer.closed and not capture:
                    return
        except KeyboardInterrupt:
            # This is how a live stream ends, so the capture file is kept.
            interrupted = True
    for hint in decoder.hints():
        say(f"hint: {hint}")
    counts = decoder.receiver.counts
    cut_off = f", {counts.cut_off} cut off" if counts.cut_off else ""
    say(
        f"{counts.detected} detected, {counts.signal_ok} passed SIGNAL, "
        f"{counts.fcs_ok} passed the FCS{cut_off}"
    )
    if interrupted:
        raise typer.Exit(_EXIT_INTERRUPTED)
