"""Antenna patterns, transmit schemes and receive combiners."""
