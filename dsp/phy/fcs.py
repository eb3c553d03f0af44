"""The frame check sequence: CRC-32 over the rest of the PSDU."""

import zlib

FCS_BYTES = 4
FCS_RESIDUE = 0x2144DF1C
"""The CRC of any frame that ends with its own."""


def append_fcs(frame: bytes) -> bytes:
    """``frame`` with its frame check sequence, ready to be sent as a PSDU.

    Args:
        frame: The MAC header and body.

    Returns:
        Four bytes more: the CRC-32 of ``frame``, lowest byte first.

    >>> append_fcs(b"123456789")[-4:].hex()
    '2639f4cb'
    """
    return frame + zlib.crc32(frame).to_bytes(FCS_BYTES, "little")


def fcs_matches(psdu: bytes) -> bool:
    """Whether the last four bytes of ``psdu`` are the checksum of the others."""
    return len(psdu) > FCS_BYTES and zlib.crc32(psdu) == FCS_RESIDUE
