"""Radios, files, experiments and commands."""
