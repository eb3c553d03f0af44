from .antennas import Antenna as Antenna
from .patterns import read_pattern as read_pattern
from .rig import Rig as Rig
from .rig import load_rig as load_rig
