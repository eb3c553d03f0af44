"""Fixtures for the readers of users' files."""

import pytest

_DEBRIS = (
    *(b"", b"\n", b"\x00", b"\xff", b",", b";", b"\t", b" ", b'"', b"-", b".", b"#", b"//", b"="),
    *(b"[", b"]", b"(", b"{", b"<", b"&", b"\\", b"0", b"90", b"nan", b"-inf", b"1e308", b"1e999"),
    *(b"9" * 30, b"true", "\u2212".encode(), "\u0130\u00b2".encode()),
)


@pytest.fixture(scope="session")
def damage():
    """``damage(data, generator)``: the bytes after a few cuts, swaps and insertions."""

    def damaged(data, generator):
        for _ in range(generator.integers(1, 4)):
            # Headers decide the most, so they take half of the blows.
            reach = min(len(data), 300) if generator.random() < 0.5 else len(data)
            start = generator.integers(reach + 1)
            end = start + generator.choice([0, 1, 1, 2, 5, 40, len(data)], p=[0.16] * 6 + [0.04])
            other = generator.integers(len(data) + 1)
            debris = _DEBRIS[generator.integers(len(_DEBRIS))]
            fillings = (debris, debris, debris, generator.bytes(1), data[other : other + 30])
            data = data[:start] + fillings[generator.integers(len(fillings))] + data[end:]
        return data

    return damaged
