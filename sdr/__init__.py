"""Radios, files, experiments and commands."""

import lazy_loader

# Names load on first use, from the modules that __init__.pyi gives, so that commands start quickly.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Results",
    "Row",
    "Scenario",
    "load_results",
    "load_scenario",
    "save_results",
    "simulate",
]
