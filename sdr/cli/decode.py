"""``v2vbeam decode``."""

import contextlib
from typing import TYPE_CHECKING

import typer

from sdr.cli import iq_options as iq
from sdr.cli.console import say
from sdr.cli.options import Bandwidth, Json, Overwrite

if TYPE_CHECKING:
    from sdr.cli.frame_outputs import FrameOutputs
    from sdr.experiments.iq.decoding import FileDecoder


def decode(
    files: iq.IqFiles,
    datatype: iq.Format = None,
    sample_rate: iq.SampleRate = None,
    bandwidth: Bandwidth = 10e6,
    offset: iq.Offset = 0,
    swap_iq: iq.SwapIq = False,
    show_all: iq.ShowAll = False,
    pcap: iq.Pcap = None,
    estimator: iq.Estimator = "tracking",
    channels: iq.Channels = None,
    variable: iq.Variable = None,
    combiner: iq.CombinerName = "mrc",
    port: iq.Port = None,
    burst: iq.Burst = 4,
    period: iq.Period = 0.1,
    slopes: iq.Slopes = None,
    symbols: iq.Symbols = None,
    plot: iq.Plot = None,
    plot_frame: iq.PlotFrame = None,
    overwrite: Overwrite = False,
    json: Json = False,
    workers: iq.Threads = None,
) -> None:
    """List the 802.11p frames in an IQ file."""
    from sdr.cli.frame_lines import FramePrinter, counts_line
    from sdr.cli.frame_outputs import FrameOutputs
    from sdr.cli.signals import may_linger, signal_status
    from sdr.experiments.iq.decoding import FileDecoder, open_reading
    from sdr.experiments.iq.hints import find_hints
    from sdr.radios.stopping import Stopped

    reading = open_reading(
        files,
        datatype=datatype,
        sample_rate_hz=sample_rate,
        channels=channels,
        variable=variable,
        bandwidth_hz=bandwidth,
        offset_hz=offset,
        swap_iq=swap_iq,
        combining=iq.parse_combining(combiner, port, slopes, burst, period),
        estimator=estimator,
    )
    decoder = FileDecoder(
        reading, keep_evidence=True, keep_symbols=bool(symbols or plot), workers=workers
    )
    outputs = FrameOutputs(
        FramePrinter(as_json=json),
        bandwidth,
        show_all=show_all,
        pcap=pcap,
        symbols=symbols,
        plot=plot,
        plot_frame=plot_frame,
        overwrite=overwrite,
        inputs=reading.source.layout.paths,
    )
    for note in reading.source.notes:
        say(note)
    stopped = None
    try:
        _deliver(decoder, outputs)
    except Stopped as signalled:
        # This is how a live stream ends.
        stopped = signalled
    outputs.draw()
    if outputs.are_closed and not stopped:
        return
    if may_linger(stopped):
        for hint in find_hints(decoder, shows_bad_fcs=show_all):
            say(f"hint: {hint}")
    with contextlib.suppress(OSError):
        say(counts_line(decoder.counts))
    if stopped:
        raise typer.Exit(signal_status(stopped))


def _deliver(decoder: "FileDecoder", outputs: "FrameOutputs") -> None:
    """Pass on the frames until the input ends, or all their readers have left."""
    from sdr.radios.stopping import StopSignals

    batches = decoder.batches()
    with StopSignals() as stop, outputs.opened(stop):
        while not (decoder.finished or outputs.are_closed):
            with stop.at_once():
                _, frames = next(batches)
            outputs.add(frames)
