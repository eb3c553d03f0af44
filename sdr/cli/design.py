"""``v2vbeam design``."""

import dataclasses
import os
import re
from typing import Annotated

import typer

from dsp.errors import InputError
from sdr.cli.console import print_json, say
from sdr.cli.options import Json, parse_numbers

_LIST = re.compile(r"[-+\d.,; e]*(?: ?m?s)?|\[.*\]")


def design(
    tx: Annotated[int, typer.Option(metavar="N", help="Transmit antennas, L_s.")],
    rx: Annotated[int, typer.Option(metavar="N", help="Receive antennas, L_r.")],
    burst: Annotated[int, typer.Option(metavar="K", help="Packets in a burst.")],
    period: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds from one packet to the next.")
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(metavar="S,S,...", help="Find one set of slopes for all these periods."),
    ] = None,
    scheme: Annotated[str, typer.Option(metavar="NAME", help="The sender: abn or asn.")] = "abn",
    port: Annotated[
        list[str] | None,
        typer.Option(metavar="I,I,...", help="The antennas of one hybrid port; give one per port."),
    ] = None,
    fleet: Annotated[
        bool, typer.Option("--fleet", help="Serve vehicles with fewer antennas too.")
    ] = False,
    construction: Annotated[
        int, typer.Option(metavar="1|2", help="Steeper slopes at the sender (1) or receiver (2).")
    ] = 1,
    phase_bits: Annotated[
        int | None, typer.Option(metavar="B", help="Show the loss with shifters of B bits.")
    ] = None,
    intervals: Annotated[
        str | None,
        typer.Option(
            metavar="S,S,...|FILE", help="Real intervals: a list, a log of times or a capture."
        ),
    ] = None,
    jitter: Annotated[
        float, typer.Option(metavar="S", help="The longest channel access delay.")
    ] = 0.0,
    slot_cycle: Annotated[
        float | None, typer.Option(metavar="S", help="Hold packets for slots in a cycle this long.")
    ] = None,
    drift: Annotated[
        float,
        typer.Option(metavar="RAD/S", help="The largest drift between two antennas of one end."),
    ] = 0.0,
    json: Json = False,
) -> None:
    """Choose phase slopes, and show the sum-SNR loss at the worst-case phases.

    Example: v2vbeam design --tx 2 --rx 2 --burst 4 --period 0.1
    """
    from sdr.cli.design_text import cautions, print_design
    from sdr.experiments.design import DEFAULT_PERIOD_S, design_slopes

    if all(option is None for option in (period, periods, intervals, slot_cycle)):
        raise InputError(
            "give the period in seconds, such as --period 0.1 or --periods 0.1,0.2, "
            "or else --intervals or --slot-cycle"
        )
    periods_s = [] if period is None else [period]
    if periods is not None:
        periods_s += sorted(parse_numbers(periods, float, "--periods", "0.1,0.2"))
    intervals_s: list[float] | str | None = intervals
    if intervals is not None and _LIST.fullmatch(intervals) and not os.path.lexists(intervals):
        intervals_s = parse_numbers(intervals.strip("[]"), float, "--intervals", "0.2,0.1,0.4")
    result = design_slopes(
        tx,
        rx,
        burst,
        periods_s or DEFAULT_PERIOD_S,
        scheme=scheme,
        ports=[parse_numbers(antennas, int, "--port", "0,1") for antennas in port or ()],
        fleet=fleet,
        construction=construction,
        phase_bits=phase_bits,
        intervals_s=intervals_s,
        jitter_s=jitter,
        slot_cycle_s=slot_cycle,
        drift_rad_s=drift,
    )
    if json:
        print_json(dataclasses.asdict(result))
    else:
        print_design(result, burst, jitter, has_intervals=intervals is not None)
    for caution in cautions(result, intervals_s if isinstance(intervals_s, list) else []):
        say(caution)
