"""``v2vbeam pattern``: read an antenna pattern, summarise it and plot it."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsp.errors import InputError, V2VBeamError
from sdr.cli.console import print_json, say
from sdr.cli.options import Json

if TYPE_CHECKING:
    from hwconfig.patterns import PatternFile


def pattern(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A CSV file or workbook; an MSI, CST, HFSS, FEKO, NEC2, Radio Mobile, SPLAT! or "
            "Veins file; or a built-in name: omni, distorted-omni or sector.",
        ),
    ],
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="Which frequency; by default the first.")
    ] = None,
    polarisation: Annotated[
        str | None,
        typer.Option(metavar="vertical|horizontal|total", help="By default vertical."),
    ] = None,
    antenna: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which antenna; by default the first.")
    ] = None,
    normalise: Annotated[
        str | None,
        typer.Option(metavar="mean|peak", help="Move the mean or the peak gain to 0 dBi."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.png",
            help="Where to draw the plot. By default NAME-pattern.png, and none with --json.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier plot.")
    ] = False,
    json: Json = False,
) -> None:
    """Read an antenna pattern, summarise it and plot its azimuth cut."""
    from hwconfig.patterns import find_pattern

    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"the plot is a PNG image: end its name, {plot}, with .png")
    choices: dict[str, Any] = {"polarisation": polarisation, "normalise": normalise}
    found = find_pattern(file, Path(), frequency_hz=frequency, antenna=antenna, **choices)
    for note in found.notes:
        say(f"note: {note}")
    if plot:
        image = _draw(found)
        if not (overwrite or _is_free(plot, image)):
            raise InputError(f"{plot} exists: choose another name, or pass --overwrite")
        _save(plot, image)
    if json:
        print_json(_as_json(found))
        return
    for label, value in _summary(found).items():
        print(f"{label:<14}{value}")
    if not plot:
        _save_under_free_name(found, overwrite)


def _as_json(found: "PatternFile") -> dict[str, Any]:
    import numpy as np

    cut = found.pattern
    return {
        "azimuth_deg": np.degrees(cut.azimuth_rad).round(9).tolist(),
        "gain_dbi": cut.gain_dbi.tolist(),
        "phase_deg": None if cut.phase_rad is None else np.degrees(cut.phase_rad).round(9).tolist(),
        "phase_centre_m": _phase_centre_m(found),
        "format": found.format,
        "quantity": found.quantity,
        "polarisation": found.polarisation,
        "frequency_hz": found.frequency_hz,
        "antenna": found.antenna,
        "mean_gain_dbi": found.mean_gain_dbi,
        "offset_db": found.offset_db,
        "notes": found.notes,
    }


def _phase_centre_m(found: "PatternFile") -> list[float] | None:
    """As the key of that name. The horizon does not show a height."""
    if not (centre := found.centre_wavelengths):
        return None
    return [round(value * found.wavelength_m(), 5) + 0.0 for value in (*centre, 0)]


def _summary(found: "PatternFile") -> dict[str, str]:
    import numpy as np

    from hwconfig.patterns.frequencies import describe_frequency
    from hwconfig.patterns.traces import NO_FIELD_DB

    cut = found.pattern

    def gain_at(index: np.intp) -> str:
        gain_dbi = cut.gain_dbi[index]
        level = "no field" if gain_dbi <= NO_FIELD_DB + abs(found.offset_db) else _dbi(gain_dbi)
        return f"{level} at {np.degrees(cut.azimuth_rad[index]):g} deg"

    sides = ("front", "left", "rear", "right")
    sides_dbi = np.interp(np.arange(4) * np.pi / 2, cut.azimuth_rad, cut.gain_dbi, period=2 * np.pi)
    shift = f", normalised by {found.offset_db:+.2f} dB" if found.offset_db else ""
    centre_m = _phase_centre_m(found)
    lines = {
        "Pattern": f"{found.source} ({found.format})",
        "Antenna": found.antenna or "",
        "Frequency": describe_frequency(found.frequency_hz) if found.frequency_hz else "",
        "Quantity": found.quantity + shift,
        "Polarisation": found.polarisation or "not stated",
        "Horizon cut": f"{len(cut.gain_dbi)} azimuths, "
        + ("no phase" if cut.phase_rad is None else "with phase"),
        "Phase centre": f"x = {centre_m[0]:z.3f} m, y = {centre_m[1]:z.3f} m" if centre_m else "",
        "Peak": gain_at(cut.gain_dbi.argmax()),
        "Lowest": gain_at(cut.gain_dbi.argmin()),
        "Mean": _dbi(found.mean_gain_dbi),
        "Sides": ", ".join(
            f"{side} {_dbi(gain)}" for side, gain in zip(sides, sides_dbi, strict=True)
        ),
    }
    return {label: value for label, value in lines.items() if value}


def _dbi(gain_dbi: float) -> str:
    return f"{gain_dbi:z.2f} dBi"


def _draw(found: "PatternFile") -> bytes:
    import warnings

    from hwconfig.patterns.frequencies import describe_frequency
    from sdr.report.patterns import pattern_figure
    from sdr.report.style import png_bytes

    cut = found.pattern
    details = [
        found.antenna and found.antenna[:30],
        found.quantity + (" (normalised)" if found.offset_db else ""),
        found.polarisation,
        found.frequency_hz and describe_frequency(found.frequency_hz),
    ]
    label = ", ".join(str(detail) for detail in details if detail)
    title = f"{cut.name:.60}\nHorizon cut, seen from above"
    with warnings.catch_warnings():
        # A name in a script that the font lacks is no reason for a page of warnings.
        warnings.filterwarnings("ignore", "Glyph")
        return png_bytes(pattern_figure({label: (cut.azimuth_rad, cut.gain_dbi)}, title))


def _is_free(path: Path, image: bytes) -> bool:
    """Whether writing ``image`` there would lose nothing."""
    return not path.exists() or (path.is_file() and path.read_bytes() == image)


def _save(path: Path, image: bytes) -> None:
    from sdr.formats.output import write_files

    write_files({path: image})
    say(f"Plot saved as {path}")


def _save_under_free_name(found: "PatternFile", overwrite: bool) -> None:
    image = _draw(found)
    stem = f"{Path(found.pattern.name).stem:.100}-pattern"
    numbered = (Path(f"{stem}-{number}.png") for number in itertools.count(2))
    paths = itertools.chain([Path(f"{stem}.png")], numbered)
    try:
        _save(next(path for path in paths if overwrite or _is_free(path, image)), image)
    except V2VBeamError as error:
        raise V2VBeamError(f"{error} with --plot") from None
