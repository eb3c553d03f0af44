"""Cooperative awareness messages (ETSI EN 302 637-2), as unsigned single-hop broadcasts."""

import functools
import math
import struct
import threading
from dataclasses import dataclass
from typing import Any

from dsp.errors import InputError
from sdr.formats.mac import broadcast_frame, snap_header

_GEONETWORKING_SNAP = snap_header(0x8947)
# Version 1, a common header follows, a lifetime of 1 s, one hop left.
_BASIC_HEADER = bytes([0x11, 0, 0x05, 1])
# Next header, header type, traffic class, flags, payload length, hop limit.
_COMMON_HEADER = struct.Struct(">BBBBHBx")
_BTP_B_FOLLOWS = 0x20
_SINGLE_HOP = 0x50
_CAM_TRAFFIC_CLASS = 2
_MOBILE = 0x80
# Station type, address, time, latitude, longitude, speed, heading.
_SINGLE_HOP_HEADER = struct.Struct(">H6sIiiHH4x")
_BTP_B_HEADER = struct.pack(">HH", 2001, 0)
_PDU_HEADER = {"protocolVersion": 2, "messageID": 2}
_PASSENGER_CAR = 5
_LOCAL_ADDRESS = b"\x02\x00"

_RANGES = {
    "station_id": (0, 2**32 - 1),
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 180),
    "speed_m_s": (0, 163.82),
}
# The library keeps the value being encoded in the type object, which all threads share.
_ENCODER_LOCK = threading.Lock()


@dataclass(frozen=True)
class VehicleState:
    """What a CAM tells about its sender."""

    time_s: float = 0.0
    station_id: int = 1
    latitude_deg: float = 57.6889
    longitude_deg: float = 11.9787
    speed_m_s: float = 25.0
    heading_deg: float = 0.0
    """Clockwise from north, as in the message."""

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(
                    f"a CAM's {name} is from {low} to {high}, not {getattr(self, name)}"
                )
        if not (math.isfinite(self.time_s) and math.isfinite(self.heading_deg)):
            raise InputError("a CAM's time_s and heading_deg must be finite numbers")


def cam_psdu(state: VehicleState, sequence: int = 0) -> bytes:
    """A whole frame with its FCS, ready for ``encode``. ``sequence`` is the MAC's number."""
    return broadcast_frame(cam_body(state), _address(state), sequence)


def cam_body(state: VehicleState) -> bytes:
    """LLC/SNAP, GeoNetworking, BTP-B and the CAM. The length does not depend on ``state``."""
    time_ms = round(state.time_s * 1e3)
    # Both layers count in 1e-7 degrees, cm/s and tenths of a degree.
    motion = (
        round(state.latitude_deg * 1e7),
        round(state.longitude_deg * 1e7),
        round(state.speed_m_s * 100),
        round(state.heading_deg * 10) % 3600,
    )
    message_type = _message_type()
    with _ENCODER_LOCK:
        message = bytes(message_type.to_uper(_message(int(state.station_id), time_ms, *motion)))
    payload = _BTP_B_HEADER + message
    common = _COMMON_HEADER.pack(
        _BTP_B_FOLLOWS, _SINGLE_HOP, _CAM_TRAFFIC_CLASS, _MOBILE, len(payload), 1
    )
    sender = _SINGLE_HOP_HEADER.pack(
        _PASSENGER_CAR << 10, _address(state), time_ms % 2**32, *motion
    )
    return _GEONETWORKING_SNAP + _BASIC_HEADER + common + sender + payload


def _address(state: VehicleState) -> bytes:
    return _LOCAL_ADDRESS + int(state.station_id).to_bytes(4, "big")


@functools.cache
def _message_type() -> Any:
    try:
        from pycrate_asn1dir.ITS_CAM_2 import CAM_PDU_Descriptions
    except ImportError as error:
        raise InputError(
            "CAM frames need the ASN.1 library pycrate: install it with pip install pycrate, "
            "or install v2vbeam with its extra 'cam'"
        ) from error
    return CAM_PDU_Descriptions.CAM


def _message(
    station_id: int, time_ms: int, latitude: int, longitude: int, speed: int, heading: int
) -> dict[str, Any]:
    """The mandatory fields. Every number written out below is its type's "unavailable"."""
    position = {
        "latitude": latitude,
        "longitude": longitude,
        "positionConfidenceEllipse": {
            "semiMajorConfidence": 4095,
            "semiMinorConfidence": 4095,
            "semiMajorOrientation": 3601,
        },
        "altitude": {"altitudeValue": 800001, "altitudeConfidence": "unavailable"},
    }
    motion = {
        "heading": {"headingValue": heading, "headingConfidence": 127},
        "speed": {"speedValue": speed, "speedConfidence": 127},
        "driveDirection": "forward",
        "vehicleLength": {
            "vehicleLengthValue": 1023,
            "vehicleLengthConfidenceIndication": "unavailable",
        },
        "vehicleWidth": 62,
        "longitudinalAcceleration": {
            "longitudinalAccelerationValue": 161,
            "longitudinalAccelerationConfidence": 102,
        },
        "curvature": {"curvatureValue": 1023, "curvatureConfidence": "unavailable"},
        "curvatureCalculationMode": "unavailable",
        "yawRate": {"yawRateValue": 32767, "yawRateConfidence": "unavailable"},
    }
    return {
        "header": _PDU_HEADER | {"stationID": station_id},
        "cam": {
            "generationDeltaTime": time_ms % 2**16,
            "camParameters": {
                "basicContainer": {"stationType": _PASSENGER_CAR, "referencePosition": position},
                "highFrequencyContainer": ("basicVehicleContainerHighFrequency", motion),
            },
        },
    }
