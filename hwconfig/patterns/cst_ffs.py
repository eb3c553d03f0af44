"""CST .ffs: sections under // comments, with the powers and r E for each frequency."""

import re

import numpy as np

from dsp.arrays import FloatArray
from dsp.errors import InputError
from hwconfig.patterns.traces import (
    DIRECTIVITY,
    GAIN,
    REALISED_GAIN,
    UNCALIBRATED,
    Line,
    Trace,
    check_count,
    damaged,
    field_components,
    field_gain_dbi,
    filled_lines,
    number_rows,
)

_SIGNATURE = re.compile(
    r"^[ \t]*//.{0,40}(?:farfield source|stimulated|re\(e_?theta\))", re.I | re.M
)
_FRAME_NOTE = "its source is turned in the model; angles are those of the source's own axes"
_ROW_WIDTH = 6


def recognise(text: str) -> bool:
    return bool(_SIGNATURE.search(text))


def read(text: str, source: str) -> list[Trace]:
    sections = _sections(text)
    if any("multipole" in line.lower() for _, lines in sections[:4] for _, line in lines[:1]):
        raise InputError(f"{source} holds multipole coefficients: export the far field instead")
    # Sections are told by their place and shape, as their comments vary between writers.
    starts = [
        index for index, (_, lines) in enumerate(sections) if len(lines[0][1].split()) == _ROW_WIDTH
    ]
    if not starts or starts[0] < 2:
        raise damaged(source, "it lacks the powers, the sample counts or the field")
    powers = _numbers(sections[starts[0] - 2][1], source)
    check_count(len(powers), 4 * len(starts), "values of power and frequency", source)
    notes = (_FRAME_NOTE,) if _is_turned(sections, source) else ()
    traces = []
    for start, (*powers_w, frequency_hz) in zip(starts, powers.reshape(-1, 4), strict=True):
        rows = number_rows(sections[start][1], _ROW_WIDTH, source)
        check_count(len(rows), _numbers(sections[start - 1][1], source).prod(), "rows", source)
        power_w, quantity = _reference_power(*powers_w)
        traces += [
            Trace(
                rows[:, 1],
                rows[:, 0],
                field_gain_dbi(field, power_w),
                np.degrees(np.angle(field)),
                polarisation,
                quantity,
                float(frequency_hz),
                notes=notes,
            )
            for polarisation, field in field_components(rows[:, 2:]).items()
        ]
    return traces


def _sections(text: str) -> list[tuple[str, list[Line]]]:
    """Each comment that has values below it, in lower case, with their lines."""
    sections: list[tuple[str, list[Line]]] = [("", [])]
    for number, line in filled_lines(text):
        if line.startswith("//"):
            sections.append((line.lower(), []))
        else:
            sections[-1][1].append((number, line))
    return [section for section in sections if section[1]]


def _numbers(lines: list[Line], source: str) -> FloatArray:
    cells = [(number, cell) for number, line in lines for cell in line.split()]
    return number_rows(cells, 1, source)[:, 0]


def _is_turned(sections: list[tuple[str, list[Line]]], source: str) -> bool:
    return any(
        _numbers(lines, source).round(6).tolist() != direction
        for comment, lines in sections
        for axis, direction in (("zaxis", [0, 0, 1]), ("xaxis", [1, 0, 0]))
        if axis in re.sub("[ -]", "", comment)
    )


def _reference_power(
    radiated_w: float, accepted_w: float, stimulated_w: float
) -> tuple[float, str]:
    """The power to refer the field to, and what that gives. Unknown powers are not positive."""
    choices = ((accepted_w, GAIN), (stimulated_w, REALISED_GAIN), (radiated_w, DIRECTIVITY))
    return next((choice for choice in choices if choice[0] > 0), (1.0, UNCALIBRATED))
