"""Scenarios, the burst loop, sweeps and results."""
