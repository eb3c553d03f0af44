"""Recorded and generated signals: tuning, resampling, shaping and measuring them."""
