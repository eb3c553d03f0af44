"""NumPy's ``.npy`` files of complex samples. Only the header is parsed: never a pickle."""

import tokenize
import warnings
from pathlib import Path

import numpy as np

from dsp.errors import InputError
from hwconfig.limits import MAX_ANTENNAS
from sdr.formats.datatypes import Datatype
from sdr.formats.layout import Layout, Span


def is_npy(opening: bytes) -> bool:
    """Whether a file that starts with these bytes is a NumPy array."""
    return opening.startswith(np.lib.format.MAGIC_PREFIX)


def npy_layout(path: Path) -> Layout:
    """In an array of two dimensions, the shorter one counts the channels."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
        except (ValueError, TypeError, SyntaxError, IndexError, tokenize.TokenError) as error:
            raise InputError(
                f"{path} has no readable .npy header: save it again with numpy.save"
            ) from error
        offset = file.tell()
    if dtype.kind != "c" or dtype.itemsize > 16:
        raise InputError(
            f"{path} holds {dtype.name} values: save the samples as complex64 or complex128"
        )
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 2 or min(shape, default=-1) < 0:
        raise InputError(f"{path} has the shape {shape}: save (samples,) or (channels, samples)")
    # The outer size is the one whose index changes slowest in the file.
    outer, inner = [1, 1, *(sizes[::-1] if fortran_order else sizes)][-2:]
    channels = max(min(outer, inner), 1)
    planar = 1 < outer <= min(inner, MAX_ANTENNAS)
    span_count = outer if planar else 1
    length = outer * inner * dtype.itemsize // span_count
    return Layout(
        lambda: path.open("rb"),
        Datatype("f", 4 * dtype.itemsize, dtype.str.startswith(">")).name,
        channels=channels,
        spans=tuple(Span(offset + index * length, length) for index in range(span_count)),
        planar=planar,
    )
