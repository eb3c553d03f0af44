"""The fast estimate of burst errors that are too rare to count."""
