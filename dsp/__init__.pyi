from .errors import InputError as InputError
from .errors import V2VBeamError as V2VBeamError
from .phy.fcs import append_fcs as append_fcs
from .phy.receiver import Frame as Frame
from .phy.receiver import Receiver as Receiver
from .phy.receiver import decode as decode
from .phy.transmitter import encode as encode
