"""Indexing, new arrays and tables inside kernels, against the same code run by NumPy."""

from typing import NamedTuple

import numpy as np
import pytest

from dsp.simd.compiled import kernel
from dsp.simd.memory import CACHE_LINE_BYTES, TableFormat, put, zeros


class Entry(NamedTuple):
    is_first: bool
    length: int
    total: float


@kernel
def sum_rows(values, first, last, table):
    sums = zeros((len(values), values.shape[1]), np.float32)
    for outer in range(len(values)):
        for inner in range(values.shape[1]):
            row = values[outer, inner, first:last]
            for index in range(len(row)):
                sums[outer, inner] += row[index]
        put(table, outer, Entry(outer == 0, len(values[outer][0][first:last]), sums[outer, 1]))
    return sums


VALUES, FORMAT = np.arange(30, dtype=np.float32).reshape(2, 3, 5), TableFormat(Entry)


@pytest.mark.parametrize(("first", "last"), [(0, 5), (1, 3), (2, 99), (4, 2), (5, 5)])
def test_slices_and_tables_match_numpy(first, last):
    table, wanted = FORMAT.new(2), VALUES[:, :, first:last]
    sums = sum_rows(VALUES, first, last, table)
    np.testing.assert_array_equal(sums, wanted.sum(axis=2))
    assert list(FORMAT.rows(table)) == [(at == 0, wanted.shape[2], sums[at, 1]) for at in (0, 1)]
    assert sums.ctypes.data % CACHE_LINE_BYTES == 0


@pytest.mark.parametrize(("first", "rows"), [(-1, 2), (6, 2), (0, 1)])
def test_bounds_checks_catch_a_negative_index_and_a_short_table(first, rows):
    with pytest.raises(IndexError):
        sum_rows(VALUES, first, 5, FORMAT.new(rows))
