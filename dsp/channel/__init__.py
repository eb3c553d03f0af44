"""Propagation and front-end impairments."""
