"""The theory of burst errors, slope design and burst statistics."""
