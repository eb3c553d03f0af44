"""A virtual bench: boards on the loopback interface, with a scenario's channel between them."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Self

import numpy as np

from dsp.antennas.array import DEFAULT_CARRIER_HZ, AntennaArray
from dsp.arrays import Samples
from dsp.channel.delay import FILTER_REACH
from dsp.channel.response import PacketChannel
from dsp.errors import InputError
from hwconfig.boards import board_profiles, find_board
from hwconfig.rig import Rig
from sdr.emulator.air import RESPONSE_SAMPLES, Air, ImpulseResponse
from sdr.emulator.board import VirtualBoard
from sdr.emulator.server import BoardServer
from sdr.radios.simulated import burst_channels
from sdr.scenario.channel import Angle
from sdr.scenario.scenario import Scenario

LOSS_DB = 30.0
MAX_OFFSET_PPM = 100.0
_GAIN_DB = 40
_SMALLEST_FIRST = ("pluto-ad9364", "fmcomms3", "fmcomms5")


class VirtualBench:
    """Serves ``boards`` on consecutive ports from ``port``, or on free ones if that is 0.

    The first board's oscillator is fast by ``ppm``. Without a scenario, every antenna is an omni.
    """

    def __init__(
        self,
        boards: Sequence[str],
        scenario: Scenario | None = None,
        *,
        ppm: float = 0.0,
        port: int = 0,
    ) -> None:
        self._scenario = scenario or _all_omnis()
        self.air = Air(bench_channel(self._scenario), LOSS_DB)
        generators = np.random.default_rng(self._scenario.seed).spawn(len(boards))
        self.boards = [
            VirtualBoard(name, self.air, 0.0 if index else ppm, generators[index])
            for index, name in enumerate(boards)
        ]
        self.servers: list[BoardServer] = []
        with contextlib.ExitStack() as stack:
            for index, board in enumerate(self.boards):
                self.servers.append(BoardServer(board, port and port + index))
                stack.callback(self.servers[-1].stop)
            self._running = stack.pop_all()

    @classmethod
    def fitting(cls, scenario: Scenario) -> Self:
        """The smallest two boards that carry the scenario's antennas, ``max_cfo_hz`` apart."""
        names = [_smallest_board(len(end.antennas)) for end in (scenario.tx, scenario.rx)]
        ppm = 1e6 * scenario.channel.max_cfo_hz / _carrier_hz(scenario)
        return cls(names, scenario, ppm=min(ppm, MAX_OFFSET_PPM))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._running.close()

    def rig(self) -> Rig:
        """The rig that sends from the first board to the last."""
        tx, rx = self.servers[0], self.servers[-1]
        return Rig.from_dict(
            {
                "carrier_hz": _carrier_hz(self._scenario),
                "cable_attenuation_db": LOSS_DB,
                "tx": {"board": tx.board.name, "address": tx.address, "min_attenuation_db": 0},
                "rx": {"board": rx.board.name, "address": rx.address, "gain_db": _GAIN_DB},
            }
        )

    def turn(self, angle_deg: float) -> None:
        """Turn the sender's antennas counter-clockwise, as on a turntable."""
        self.air.set_channel(bench_channel(self._scenario, angle_deg))


def bench_angles_deg(scenario: Scenario) -> tuple[float, float]:
    """The angles of departure and arrival in the static emulated channel."""
    channel = scenario.channel
    return (
        _fixed_angle_deg(channel.aod_deg, scenario.tx_array()),
        _fixed_angle_deg(channel.aoa_deg, scenario.rx_array()),
    )


def bench_channel(scenario: Scenario, turn_deg: float = 0.0) -> ImpulseResponse:
    """The first burst's channel at the bench's angles, with the sender turned by ``turn_deg``."""
    aod_deg, aoa_deg = bench_angles_deg(scenario)
    channel = scenario.channel.model_copy(
        update={"aod_deg": aod_deg - turn_deg, "aoa_deg": aoa_deg}
    )
    arrays = scenario.tx_array(), scenario.rx_array()
    (drawn,) = burst_channels(scenario.seed, channel, *arrays)(0, np.zeros((1, 1)))
    return functools.partial(_impulse_response, drawn)


def _impulse_response(channel: PacketChannel, rate_hz: float) -> Samples:
    impulses = np.eye(channel.gains.shape[-1], dtype=np.complex64)[..., None]
    columns = [channel.render(each, rate_hz, FILTER_REACH, RESPONSE_SAMPLES) for each in impulses]
    response = np.stack(columns, axis=1)
    size = np.abs(response).max(axis=(0, 1))
    used = np.flatnonzero(size >= 1e-5 * size.max())
    return response[..., used[0] : used[-1] + 1]


def _fixed_angle_deg(angle_deg: Angle, array: AntennaArray) -> float:
    """For "uniform", where the weakest antenna is strongest, so that every antenna takes part."""
    if angle_deg == "worst":
        return float(np.degrees(array.worst_azimuth_rad()))
    if angle_deg == "uniform":
        weakest = np.abs(array.response(np.radians(np.arange(360)))).min(axis=-1)
        return float(np.argmax(weakest.round(9)))
    return angle_deg


def _smallest_board(antenna_count: int) -> str:
    for name in _SMALLEST_FIRST:
        if antenna_count <= find_board(name).channels:
            return name
    raise InputError(
        f"no board has {antenna_count} channels: use at most {_most_channels()} antennas at each "
        "end, or simulate the scenario"
    )


def _most_channels() -> int:
    return max(profile.channels for profile in board_profiles().values())


def _carrier_hz(scenario: Scenario) -> float:
    """The arrays keep the scenario's wavelength even where the boards cannot tune to it."""
    low, high = find_board(_SMALLEST_FIRST[0]).rx_carrier_hz
    carrier_hz = scenario.channel.carrier_hz
    return carrier_hz if low <= carrier_hz <= high else DEFAULT_CARRIER_HZ


def _all_omnis() -> Scenario:
    end = {"antennas": [{"pattern": "omni"}] * _most_channels()}
    return Scenario.from_dict({"tx": end, "rx": end})
