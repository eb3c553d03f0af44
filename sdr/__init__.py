"""Radios, files, experiments and commands."""

import lazy_loader

# Names load on first use, from the modules that __init__.pyi gives, so that commands start quickly.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Combining",
    "Quality",
    "Results",
    "Row",
    "Scenario",
    "VehicleState",
    "cam_psdu",
    "decode_file",
    "encode_file",
    "load_results",
    "load_scenario",
    "measure",
    "measure_quality",
    "replay",
    "save_results",
    "simulate",
]
