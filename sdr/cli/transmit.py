"""``v2vbeam transmit``."""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from sdr.cli import iq_options as iq
from sdr.cli.console import print_json, say
from sdr.cli.encode import AddFcs, DataRate, FrameFile
from sdr.cli.options import Bandwidth, Json

if TYPE_CHECKING:
    from sdr.experiments.live.sending import BoardSender, TransmitResults
    from sdr.radios.board import Board


def transmit(
    frames: FrameFile,
    rig: Annotated[str, typer.Option(metavar="FILE", help="A rig file (TOML) with [tx].")],
    scheme: Annotated[
        str, typer.Option(metavar="NAME", help="single, abn, asn, cdd or alamouti.")
    ] = "single",
    period: Annotated[float, typer.Option(metavar="S", help="From one frame to the next.")] = 0.1,
    count: Annotated[
        int | None,
        typer.Option(metavar="N", help="Loop until N are sent; by default each once."),
    ] = None,
    attenuation: Annotated[
        float | None,
        typer.Option(metavar="DB", help="By default 20, or the rig's least if that is more."),
    ] = None,
    rate: DataRate = 6,
    bandwidth: Bandwidth = 10e6,
    burst: Annotated[
        int, typer.Option(metavar="K", help="With --period, it sets the ABN's slopes.")
    ] = 4,
    slopes: iq.Slopes = None,
    slot_cycle: Annotated[
        float | None,
        typer.Option(metavar="S", help="Hold each frame until its slot in a cycle this long."),
    ] = None,
    keep_sequence: Annotated[
        bool,
        typer.Option("--keep-sequence", help="Repeat frames byte for byte, without new numbers."),
    ] = False,
    add_fcs: AddFcs = False,
    json: Json = False,
) -> None:
    """Send a list or a capture of frames with a board, one in each period.

    On air, 5.9 GHz needs a licence or a shielded room.
    """
    import dataclasses

    from sdr.cli.signals import signal_status
    from sdr.experiments.live.sending import BoardSender
    from sdr.formats.psdus import read_psdus
    from sdr.radios.stopping import Stopped

    listed = read_psdus(frames, add_fcs=add_fcs)
    sender = BoardSender(
        listed.psdus,
        rig,
        scheme=scheme,
        period_s=period,
        count=count,
        attenuation_db=attenuation,
        rate_mbps=rate,
        bandwidth_hz=bandwidth,
        burst=burst,
        slopes_rad_s=iq.parse_slopes(slopes),
        slot_cycle_s=slot_cycle,
        keep_sequence=keep_sequence,
    )
    for note in listed.notes + _notes(sender):
        say(note)

    def announce(board: "Board") -> None:
        say(
            f"Sending {sender.broadcast.count} frame(s) at {sender.rig.carrier_hz / 1e6:g} MHz, "
            f"one every {period:g} s, with {sender.results.attenuation_db:g} dB of attenuation, "
            f"from {board.model} at {board.end.address}"
        )

    status = 0
    try:
        sender.send(announce)
    except Stopped as stopped:
        status = signal_status(stopped)
    # After SIGHUP, the terminal is gone.
    with contextlib.suppress(OSError):
        if json:
            print_json(dataclasses.asdict(sender.results))
        say(_summary(sender.results))
    raise typer.Exit(status)


def _notes(sender: "BoardSender") -> list[str]:
    scheme, results, notes = sender.broadcast.scheme, sender.results, []
    if results.renumbered:
        notes.append(
            "The frames repeat, so their sequence numbers are replaced by ones that count up, for "
            "stations to count losses by. --keep-sequence sends the bytes unchanged"
        )
    if scheme.ramps:
        notes.append(f"ABN slopes: {', '.join(f'{at:.6g}' for at in results.slopes_rad_s)} rad/s")
    if scheme.space_time:
        notes.append("Alamouti frames are not 802.11p: only v2vbeam's receiver decodes them")
    return notes


def _summary(results: "TransmitResults") -> str:
    summary = (
        f"Sent {results.frames} frame(s), at most {1e3 * results.timing_error_s:.1f} ms late. "
        "The board is muted."
    )
    if results.late_frames:
        summary += (
            f" {results.late_frames} missed their period or slot cycle, which delayed the rest: "
            "keep this host idle, or lengthen it."
        )
    return summary
