"""Antenna pattern files from turntables, vendors and solvers, recognised by their content."""

from hwconfig.patterns.plain_csv import pattern_csv
from hwconfig.patterns.reading import (
    Normalisation,
    PatternFile,
    find_pattern,
    read_pattern,
    read_pattern_file,
)
from hwconfig.patterns.traces import Polarisation

__all__ = [
    "Normalisation",
    "PatternFile",
    "Polarisation",
    "find_pattern",
    "pattern_csv",
    "read_pattern",
    "read_pattern_file",
]
