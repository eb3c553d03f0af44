"""Experiments on boards: measuring, recording, replaying and checking."""
