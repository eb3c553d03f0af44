"""Virtual AD936x boards behind the iiod protocol."""
