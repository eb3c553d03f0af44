"""Radios, files, experiments and commands."""

import lazy_loader

# Names load on first use, from the modules that __init__.pyi gives, so that commands start quickly.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Combining",
    "Design",
    "DriveResults",
    "DriveRow",
    "EstimatedCurve",
    "Quality",
    "Results",
    "Row",
    "Scenario",
    "VehicleState",
    "cam_psdu",
    "decode_file",
    "design_slopes",
    "drive",
    "encode_file",
    "estimate",
    "load_results",
    "load_scenario",
    "measure",
    "measure_quality",
    "replay",
    "save_results",
    "simulate",
]
