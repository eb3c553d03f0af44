"""Board addresses. Given a vague one, libiio searches the network, so none may be vague."""

import ipaddress
import re

from dsp.errors import InputError

IIOD_PORT = 30431

_USB = re.compile(r"usb:\d{1,3}\.\d{1,3}\.\d{1,3}", re.ASCII)
_IP = re.compile(r"ip:(?P<host>[\d.]+|localhost)(:(?P<port>\d{1,5}))?", re.ASCII)


def exact_address(address: str) -> str:
    """``address`` in the one spelling that libiio is given.

    Host names are refused, because libiio asks the whole network for one that does not resolve.

    >>> exact_address("ip:localhost:30431"), exact_address("usb:1.4.5")
    ('ip:127.0.0.1', 'usb:1.4.5')
    """
    address = address.strip()
    if _USB.fullmatch(address):
        return address
    match = _IP.fullmatch(address)
    if match and _names_one_host(host := match["host"].replace("localhost", "127.0.0.1")):
        port = int(match["port"] or IIOD_PORT)
        if 0 < port < 2**16:
            return f"ip:{host}" if port == IIOD_PORT else f"ip:{host}:{port}"
    raise InputError(
        f'{address[:80]!r} does not name one board: write "ip:A.B.C.D", "ip:A.B.C.D:PORT" or '
        '"usb:BUS.DEVICE.INTERFACE", in numbers. v2vbeam looks up no names and scans no network'
    )


def _names_one_host(host: str) -> bool:
    try:
        number = ipaddress.IPv4Address(host)
    except ValueError:
        return False
    return not (number.is_unspecified or number.is_multicast or number.is_reserved)
