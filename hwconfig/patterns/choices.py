"""Choosing one antenna, frequency and polarisation from those in a file."""

from collections.abc import Sequence

import numpy as np

from dsp.errors import InputError, unknown_name
from hwconfig.patterns.horizon import Cut, horizon_cut
from hwconfig.patterns.traces import Polarisation, Trace, decibels

_FREQUENCY_TOLERANCE = 0.01
_LISTED_NAMES = 12
_NO_FIELD_BELOW_DB = -150.0
# How far a polarisation's peak lies below the total's.
_WEAK_DB = 10.0
_LEAKAGE_DB = 30.0
_ROUNDING_NOISE_DB = 100.0


def option(key: str, value: str = "") -> str:
    """How to set an option, both on the command line and in a scenario."""
    flag = f"--{key.removesuffix('_hz')} {value}".strip()
    setting = f'{key} = "{value}"' if value else f"the key {key}"
    return f"{flag} (in a scenario, {setting})"


def describe_frequency(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:.9g} MHz"


def choose_antenna(
    traces: list[Trace], wanted: str | None, source: str, notes: list[str]
) -> list[Trace]:
    """The traces of the antenna named ``wanted``; by default, of the first."""
    names = list(dict.fromkeys(trace.antenna for trace in traces))
    name = names[0]
    if wanted is not None:
        if not any(names):
            raise InputError(f"{source} names no antennas: leave out {option('antenna')}")
        alike = [name for name in names if name.lower() == wanted.lower()]
        if not alike:
            raise InputError(f"{source}: {unknown_name('antenna', wanted, names)!s:.600}")
        name = wanted if wanted in alike else alike[0]
    elif len(names) > 1:
        notes.append(
            f"using antenna {name!r:.80}; it also holds "
            f"{_listed([f'{other!r:.80}' for other in names[1:]])}. Choose with {option('antenna')}"
        )
    return [trace for trace in traces if trace.antenna == name]


def choose_frequency(
    traces: list[Trace], wanted_hz: float | None, source: str, notes: list[str]
) -> list[Trace]:
    """The traces at the frequency nearest ``wanted_hz``; by default, at the first."""
    stated = list(dict.fromkeys(trace.frequency_hz for trace in traces if trace.frequency_hz))
    if not stated:
        if wanted_hz is not None:
            notes.append("it states no frequency, so the one asked for could not be checked")
        return traces
    names = [describe_frequency(frequency_hz) for frequency_hz in stated]
    chosen_hz = stated[0]
    if wanted_hz is not None:
        chosen_hz = stated[int(np.argmin(np.abs(np.array(stated) - wanted_hz)))]
        if not abs(chosen_hz / wanted_hz - 1) <= _FREQUENCY_TOLERANCE:
            raise InputError(
                f"{source} has no pattern at {describe_frequency(wanted_hz)}, only at "
                f"{_listed(names)}: give one in hertz, such as {chosen_hz / 1e6:.9g}e6"
            )
        if describe_frequency(chosen_hz) != describe_frequency(wanted_hz):
            notes.append(f"using {describe_frequency(chosen_hz)}, its nearest frequency")
    elif len(stated) > 1:
        notes.append(
            f"using {names[0]}; it also holds {_listed(names[1:])}. "
            f"Choose with {option('frequency_hz')}"
        )
    return [trace for trace in traces if trace.frequency_hz == chosen_hz]


def choose_polarisation(
    traces: list[Trace], wanted: Polarisation | None, source: str, notes: list[str]
) -> tuple[Polarisation | None, Cut]:
    """The horizon cut in one polarisation, which is None if the file cannot tell."""
    cuts = {
        name: horizon_cut([trace for trace in traces if trace.polarisation == name], source)
        for name in dict.fromkeys(trace.polarisation for trace in traces)
    }
    if set(cuts) == {"total"} and wanted != "horizontal":
        if wanted != "total" and any(trace.polarisation_in_doubt for trace in traces):
            notes.append("it does not tell the polarisation; all its gain is taken as vertical")
        return None, cuts["total"]
    if "total" not in cuts and len(cuts) == 2:
        cuts["total"] = _total(cuts["vertical"], cuts["horizontal"])

    name = wanted or "vertical"
    strongest = max(cuts, key=lambda name: cuts[name].level_db.max())
    other = "total" if "total" in cuts else strongest
    fix = f"To use it anyway, choose {option('polarisation', other)}"
    if name not in cuts:
        raise InputError(f"{source} has no {name} polarisation, only {' and '.join(cuts)}. {fix}")
    peak_db = cuts[strongest].level_db.max()
    if peak_db < _NO_FIELD_BELOW_DB:
        raise InputError(
            f"{source} has no field on the horizon, as happens over lossy ground: "
            "simulate the antenna in free space or over a perfect ground"
        )
    deficit_db = peak_db - cuts[name].level_db.max()
    if deficit_db > (_ROUNDING_NOISE_DB if wanted else _LEAKAGE_DB):
        actual = "horizontally" if name == "vertical" else "vertically"
        raise InputError(
            f"{source} has no {name} polarisation on the horizon: "
            f"the antenna is {actual} polarised. {fix}"
        )
    if deficit_db > _WEAK_DB:
        notes.append(f"its {name} polarisation peaks {deficit_db:.1f} dB below the {strongest}")
    return name, cuts[name]


def _total(vertical: Cut, horizontal: Cut) -> Cut:
    azimuth_deg = vertical.azimuth_deg
    other_db = np.interp(azimuth_deg, horizontal.azimuth_deg, horizontal.level_db, period=360)
    power = 10 ** (vertical.level_db / 10) + 10 ** (other_db / 10)
    return Cut(azimuth_deg, decibels(power), None, vertical.notes)


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _LISTED_NAMES
    return ", ".join(names[:_LISTED_NAMES]) + (f" and {more} more" if more > 0 else "")
