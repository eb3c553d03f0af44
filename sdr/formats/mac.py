"""802.11 QoS data frames, broadcast outside a BSS as 802.11p does."""

import struct

from dsp.phy.fcs import FCS_BYTES, append_fcs

_HEADER = struct.Struct("<HH6s6s6sHH")
_QOS_DATA = 0x0088
_NO_ACKNOWLEDGEMENT = 0x0020
_BROADCAST = b"\xff" * 6
_SEQUENCE_COUNT = 4096

MAC_HEADER_BYTES = _HEADER.size
MAC_OVERHEAD_BYTES = MAC_HEADER_BYTES + FCS_BYTES


def snap_header(ether_type: int) -> bytes:
    """The LLC/SNAP header that starts a frame body."""
    return b"\xaa\xaa\x03\x00\x00\x00" + ether_type.to_bytes(2, "big")


def broadcast_frame(body: bytes, source: bytes, sequence: int) -> bytes:
    """A PSDU with a wildcard BSSID and its FCS. ``source`` is a six-byte address."""
    control = sequence % _SEQUENCE_COUNT << 4
    header = _HEADER.pack(
        _QOS_DATA, 0, _BROADCAST, source, _BROADCAST, control, _NO_ACKNOWLEDGEMENT
    )
    return append_fcs(header + body)


def frame_origin(psdu: bytes) -> tuple[bytes, int] | None:
    """The source address and sequence number of a broadcast QoS data frame, if it is one."""
    if len(psdu) < MAC_OVERHEAD_BYTES:
        return None
    kind, _, destination, source, _, control, _ = _HEADER.unpack_from(psdu)
    return (source, control >> 4) if kind == _QOS_DATA and destination == _BROADCAST else None
