"""Arguments and options of the commands that read samples, from an IQ file or a board."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsp.errors import InputError
from sdr.cli.options import parse_numbers

if TYPE_CHECKING:
    from sdr.experiments.iq.streaming import Combining

IqFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="SigMF, WAV, .npy, .mat, text, raw samples and more; - for standard input. "
        "Several files are the antennas of one recording.",
    ),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format", metavar="NAME", help="How samples are stored: cf32_le, ci16_le, ci8, cu8 ..."
    ),
]
SampleRate = Annotated[
    float | None,
    typer.Option("--sample-rate", metavar="HZ", help="Needed if the file does not state it."),
]
Channels = Annotated[
    int | None,
    typer.Option(
        "--channels",
        metavar="N",
        help="Antennas that take turns in a raw file; 1 reads an array's rows end to end.",
    ),
]
Variable = Annotated[
    str | None,
    typer.Option("--variable", metavar="NAME", help="The samples in a MATLAB file with several."),
]
Offset = Annotated[
    float,
    typer.Option("--offset", metavar="HZ", help="The channel's centre, above the recording's."),
]
SwapIq = Annotated[bool, typer.Option("--swap-iq", help="Exchange I and Q.")]

Estimator = Annotated[
    str, typer.Option("--estimator", metavar="NAME", help="Channel estimator: tracking, ls or sta.")
]
CombinerName = Annotated[
    str,
    typer.Option(
        "--combiner",
        metavar="NAME",
        help="For several channels: mrc, acn, hybrid, sc, egc or single.",
    ),
]
Port = Annotated[
    list[str] | None,
    typer.Option(
        "--port", metavar="I,I,...", help="The channels of one hybrid port; give one per port."
    ),
]
Burst = Annotated[int, typer.Option("--burst", metavar="K", help="Sets the ACN's slopes.")]
Period = Annotated[float, typer.Option("--period", metavar="S", help="Sets the ACN's slopes.")]
Slopes = Annotated[
    str | None,
    typer.Option("--slopes", metavar="R,R,...", help="Or give them: rad/s for each channel."),
]

ShowAll = Annotated[bool, typer.Option("--all", help="Add frames with a bad FCS.")]
Pcap = Annotated[
    Path | None,
    typer.Option(
        "--pcap", metavar="OUT", help="Write frames for Wireshark: a file, a named pipe or -."
    ),
]
Symbols = Annotated[
    Path | None,
    typer.Option(
        "--symbols", metavar="OUT.npz", help="Write all channel estimates and equalised symbols."
    ),
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="OUT.png", help="Draw one frame's channel and constellation."),
]
PlotFrame = Annotated[
    int | None,
    typer.Option("--plot-frame", min=0, metavar="N", help="Which of those listed; 0 by default."),
]
Threads = Annotated[
    int | None, typer.Option(min=1, help="Threads for a file; by default one per core, up to four.")
]


def parse_slopes(slopes: str | None) -> list[float] | None:
    """The value of ``--slopes``, in rad/s."""
    return None if slopes is None else parse_numbers(slopes, float, "--slopes", "0,15.7")


def parse_combining(
    combiner: str, port: list[str] | None, slopes: str | None, burst: int, period_s: float
) -> "Combining":
    """What the options of these names ask for."""
    from sdr.experiments.iq.streaming import Combining

    if combiner == "hybrid" and not port:
        raise InputError("give the channels of each hybrid port, such as --port 0,1 --port 2,3")
    ports = [parse_numbers(text, int, "--port", "0,1") for text in port] if port else None
    return Combining(combiner, ports, parse_slopes(slopes), burst, period_s)
