"""Vehicles on a road: their motion, when they send, and how well they are heard."""
