"""Independent bursts through the packet path, for ``simulate``, ``measure`` and ``replay``."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsp.access.schedule import SendTimes
from dsp.arrays import FloatArray
from dsp.statistics.records import PacketRecords
from sdr.engine.path import PacketPath, Packets, ReceiveChain
from sdr.formats.cam import VehicleState
from sdr.formats.tagged_frames import PacketTag
from sdr.radios.radio import Radio, Transmission
from sdr.radios.randomness import BurstDraw, burst_generator, packet_generator
from sdr.scenario.scenario import Pairing, Scenario


class Level(NamedTuple):
    """A point of a sweep, and the pairings to count there."""

    point: int
    snr_db: float
    pairings: Collection[Pairing]


class BurstLoop:
    """Runs a scenario's bursts, in any order. A burst depends on the seed and its index alone.

    Args:
        tx_slopes_rad_s: The ABN's slopes for each combiner. By default one transmission serves
            all combiners, with the slopes for the largest port.
        start_anywhere: Burst b begins with the sender's packet b, so that every place in its
            cycle is met equally often. Otherwise each begins with packet 0.
    """

    def __init__(
        self,
        scenario: Scenario,
        tx_slopes_rad_s: Mapping[str, FloatArray] | None = None,
        *,
        start_anywhere: bool = True,
    ) -> None:
        self._seed, self._tx, self._rx = scenario.seed, scenario.tx, scenario.rx
        self._path, self._frames = PacketPath.of(scenario), scenario.tagged_frames()
        self._schedule, self._start_anywhere = scenario.traffic.schedule, start_anywhere
        self._schemes = scenario.tx.specs
        names = scenario.rx.combiner_names
        self._tx_slopes_rad_s = tx_slopes_rad_s or dict.fromkeys(names, scenario.tx_slopes_rad_s())
        self._combiners = {
            name: (self._rx.spec(name), self._rx.ports_of(name), scenario.rx_slopes_rad_s(name))
            for name in names
        }

    def run(
        self, radio: Radio, bursts: range, levels: Sequence[Level], tag_point: int = 0
    ) -> list[dict[Pairing, PacketRecords | None]]:
        """Send ``bursts`` with each scheme in turn, at each level, and decode behind each combiner.

        They go in one transmission, so only a simulated radio takes more than one. All levels get
        the same packets, which carry ``tag_point`` as their level's index. The records are
        ``None`` where the radio failed to capture.
        """
        tx_offsets_rad, offsets_rad = self._offsets_rad(bursts)
        chains = {
            name: ReceiveChain(spec, ports, self._rx.network(slopes_rad_s, offsets_rad))
            for name, (spec, ports, slopes_rad_s) in self._combiners.items()
        }
        wanted = dict.fromkeys(pairing for level in levels for pairing in level.pairings)
        records: list[dict[Pairing, PacketRecords | None]] = [{} for _ in levels]
        for sent, served in self._send(tag_point, bursts, wanted, tx_offsets_rad):
            for (point, snr_db, pairings), found in zip(levels, records, strict=True):
                used = {name: chains[name] for name in served if (sent.scheme, name) in pairings}
                if used:
                    at_level = dataclasses.replace(sent, point=point, snr_db=snr_db)
                    received = self._path.exchange(radio, at_level, used)
                    found |= {Pairing(sent.scheme, name): each for name, each in received.items()}
        return records

    def scheme_order(self, burst: int) -> Sequence[str]:
        """The schemes take turns to go first, so that drift on a bench favours none."""
        names = list(self._schemes)
        first = burst % len(names)
        return names[first:] + names[:first]

    def transmission(self, point: int, burst: int, scheme: str) -> Transmission:
        """What a bench sends for one scheme."""
        bursts, pairing = range(burst, burst + 1), Pairing(scheme, next(iter(self._combiners)))
        return next(self._send(point, bursts, [pairing], self._offsets_rad(bursts)[0]))[0]

    def _offsets_rad(self, bursts: range) -> list[FloatArray]:
        """The sender's and the receiver's, each shaped ``(bursts, antennas)``."""
        generators = [burst_generator(self._seed, burst, BurstDraw.OFFSETS) for burst in bursts]
        return [
            np.array(list(map(end.draw_offsets_rad, generators))) for end in (self._tx, self._rx)
        ]

    def _send(
        self, point: int, bursts: range, pairings: Collection[Pairing], offsets_rad: FloatArray
    ) -> Iterator[tuple[Transmission, list[str]]]:
        """What is sent for ``pairings``, each with the combiners that it serves."""
        times = SendTimes(*map(np.array, zip(*map(self._times, bursts), strict=True)))
        size = times.packets.shape[1]
        serial_numbers = range(bursts.start * size, bursts.stop * size)
        for name in self.scheme_order(bursts.start):
            scheme, served = self._schemes[name], dict[bytes, list[str]]()
            for each, combiner in pairings:
                if each == name:
                    slopes = self._tx_slopes_rad_s[combiner].tobytes() if scheme.ramps else b""
                    served.setdefault(slopes, []).append(combiner)
            if not served:
                continue
            psdus = list(self._psdus(point, name, bursts, times.generated_s))
            for combiners in served.values():
                network = self._tx.network(self._tx_slopes_rad_s[combiners[0]], offsets_rad)
                weights = np.concatenate(scheme.weights(network, times.packets, times.phase_s))
                packets = Packets(psdus, serial_numbers, times.sent_s.ravel(), weights)
                sent = self._path.transmit(packets, scheme, network, point=point, bursts=bursts)
                yield sent, combiners

    def _times(self, burst: int) -> SendTimes:
        generator = packet_generator(self._seed, burst, BurstDraw.TIMES)
        return self._schedule.draw(burst * self._start_anywhere, generator)

    def _psdus(
        self, point: int, scheme: str, bursts: range, times_s: FloatArray
    ) -> Iterator[bytes]:
        for burst, generated_s in zip(bursts, times_s.tolist(), strict=True):
            generator = burst_generator(self._seed, burst, BurstDraw.PAYLOAD)
            for packet, time_s in enumerate(generated_s):
                tag = PacketTag(point, scheme, burst, packet)
                yield self._frames.build(tag, VehicleState(time_s=time_s), generator)
