"""What is on the bench or on the car, validated."""

import lazy_loader

# Names load on first use, from the modules that __init__.pyi gives, so that commands start quickly.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Antenna",
    "Rig",
    "load_rig",
    "read_pattern",
]
