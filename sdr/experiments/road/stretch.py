"""A worker's share of a drive: some packets through the packet path, to some observers."""

import enum
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.antennas.array import SPEED_OF_LIGHT_M_S, AntennaArray
from dsp.antennas.combiners import COMBINERS
from dsp.antennas.schemes import SchemeSpec
from dsp.arrays import BoolArray, FloatArray, IntArray
from dsp.channel.paths import Channel, Link
from dsp.channel.response import MAX_EXCESS_DELAY_S, packet_channels
from dsp.phy.header import Header
from dsp.phy.rates import RATES
from dsp.road.motion import link_geometry, to_degrees
from sdr.engine.path import PacketPath, Packets, ReceiveChain
from sdr.experiments.road.fleet import Vehicle
from sdr.experiments.road.schedule import RoadPacket, unpack_states
from sdr.formats.cam import VehicleState, clamped_state
from sdr.formats.tagged_frames import PacketTag
from sdr.radios.radio import Transmission
from sdr.radios.randomness import (
    BurstDraw,
    VehicleDraw,
    packet_generator,
    packet_key,
    vehicle_generator,
)
from sdr.radios.road import Incoming, RoadRadio, overlapping
from sdr.radios.simulated import build_medium, cfo_range_hz
from sdr.scenario.scenario import Pairing, Scenario

_SENSITIVITIES_DB = dict(zip(RATES, (-0.5, 2.0, 2.5, 5.0, 8.1, 11.2, 15.4, 16.7), strict=True))
"""Where an ideal receiver loses a tenth of its packets of 300 bytes to white noise."""
_DEFAULT_ORIGIN_DEG = VehicleState.latitude_deg, VehicleState.longitude_deg


class Fate(enum.IntEnum):
    """What became of a packet at an observer."""

    RECEIVED = 0
    TOO_WEAK = 1
    COLLIDED = 2
    """It overlapped another, and was strong enough to have been decoded alone."""
    SENDING = 3
    NOT_SENT = 4


class ObserverRecords(NamedTuple):
    """The packets that were sent while an observer was in range."""

    observer: int
    """Its place in the fleet."""
    packets: RoadPacket
    """Their fields for observers hold this one alone."""
    fates: dict[Pairing, IntArray]
    snrs: dict[Pairing, FloatArray]
    """Linear, behind the combiner, without interference."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """The packets at either end that are not ``counted`` are here only to interfere."""

    scenario: Scenario
    channel: Channel
    tx_slopes_rad_s: FloatArray
    origin_deg: tuple[float, float] | None
    start_s: float
    repeat: int
    schemes: Sequence[str]
    packets: RoadPacket
    counted: BoolArray
    observers: Sequence[int]
    vehicles: Mapping[int, Vehicle]
    """The senders and the observers, by their places in the fleet."""

    def run(self) -> list[ObserverRecords]:
        """Send each packet with each scheme, and decode it behind each observer's combiners."""
        path, packets = PacketPath.of(self.scenario, in_drive=True), self.packets
        wanted = self.counted & (self.scenario.drive.counted_range_m >= packets.distances_m.T)
        radios = [self._radio(column, mask) for column, mask in enumerate(wanted)]
        chains = [self._chains(self.vehicles[observer]) for observer in self.observers]
        results = [
            ObserverRecords(observer, observed(packets, mask, column), {}, {})
            for column, (observer, mask) in enumerate(zip(self.observers, wanted, strict=True))
        ]
        for scheme in self.schemes:
            sent = self._transmit(path, self.scenario.tx.specs[scheme])
            for radio, own, mask, result in zip(radios, chains, wanted, results, strict=True):
                counted = path.exchange(radio, sent, own)
                losses = np.where(radio.missed, Fate.SENDING, Fate.TOO_WEAK)
                losses[~packets.on_air] = Fate.NOT_SENT
                for combiner, records in counted.items():
                    assert records is not None
                    fates = np.where(records.received, Fate.RECEIVED, losses)
                    # A combiner that turned to the interferer does not make the packet weak.
                    snrs = np.fmax(
                        records.snr, radio.mean_snrs * bool(own[combiner].combiner.adapt)
                    )
                    is_strong = snrs >= 10 ** (_SENSITIVITIES_DB[path.rate] / 10)
                    fates[(fates == Fate.TOO_WEAK) & radio.overlapped & is_strong] = Fate.COLLIDED
                    result.fates[Pairing(scheme, combiner)] = fates[mask]
                    result.snrs[Pairing(scheme, combiner)] = records.snr[mask]
        return results

    def _generator(
        self, vehicle: Vehicle, draw: VehicleDraw, sender: int = 0
    ) -> np.random.Generator:
        return vehicle_generator(self.scenario.seed, self.repeat, vehicle.number, draw, sender)

    def _by_sender(self, chosen: BoolArray) -> Iterator[tuple[Vehicle, IntArray]]:
        senders = self.packets.sender
        for sender in np.unique(senders[chosen]).tolist():
            yield self.vehicles[sender], np.flatnonzero(chosen & (senders == sender))

    def _transmit(self, path: PacketPath, scheme: SchemeSpec) -> Transmission:
        """A vehicle's shifters start at time 0, and run on for the whole drive."""
        tx, packets, slopes_rad_s = self.scenario.tx, self.packets, self.tx_slopes_rad_s
        count, streams = (
            len(tx.antennas),
            len(tx.antennas) if scheme.space_time or scheme.delayed else 1,
        )
        weights = np.zeros((len(self.counted), count, streams), complex)
        for vehicle, rows in self._by_sender(np.ones_like(self.counted)):
            draw = VehicleDraw.TRANSMIT_OFFSETS if vehicle.number else VehicleDraw.OFFSETS
            offsets_rad = tx.draw_offsets_rad(self._generator(vehicle, draw))
            network = tx.network(slopes_rad_s[: vehicle.tx_count], offsets_rad[: vehicle.tx_count])
            own = scheme.weights(network, packets.packet[rows], packets.phase_s[rows])
            weights[rows, : own.shape[1], : own.shape[2]] = own
        sent = Packets(
            list(self._psdus(scheme.name)), packets.packet.tolist(), packets.sent_s, weights
        )
        return path.transmit(sent, scheme, tx.network(slopes_rad_s, np.zeros(count)))

    def _psdus(self, scheme: str) -> Iterator[bytes]:
        frames, packets = self.scenario.tagged_frames(), self.packets
        states = unpack_states(packets.sender_state)
        places_deg = to_degrees(states.positions_m, self.origin_deg or _DEFAULT_ORIGIN_DEG).tolist()
        bearings_deg = ((90 - np.degrees(states.headings_rad)) % 360).tolist()
        for row, (sender, packet) in enumerate(
            zip(packets.sender.tolist(), packets.packet.tolist(), strict=True)
        ):
            number, (latitude_deg, longitude_deg) = self.vehicles[sender].number, places_deg[row]
            time_s, speed_m_s = self.start_s + packets.generated_s[row], states.speeds_m_s[row]
            state = clamped_state(
                time_s,
                number + 1,
                latitude_deg,
                longitude_deg,
                speed_m_s,
                bearings_deg[row],
            )
            tag = PacketTag(number, scheme, *divmod(packet, self.scenario.traffic.burst))
            key = packet_key(self.repeat, number, packet)
            yield frames.build(
                tag, state, packet_generator(self.scenario.seed, key, BurstDraw.PAYLOAD)
            )

    def _radio(self, column: int, wanted: BoolArray) -> RoadRadio:
        """An observer, with its own scatterers and frequency offset towards each sender."""
        scenario, packets, place = self.scenario, self.packets, self.observers[column]
        observer, carrier_hz = self.vehicles[place], scenario.channel.carrier_hz
        tx_array = scenario.tx_array()
        rx_array = AntennaArray(scenario.rx_array().elements[: observer.rx_count], carrier_hz)
        sender, receiver = (
            unpack_states(packets.sender_state),
            unpack_states(packets.observer_states[:, column]),
        )
        geometry = link_geometry(sender, receiver)
        doppler_hz = geometry.closing_m_s * carrier_hz / SPEED_OF_LIGHT_M_S
        seen = np.stack([packets.sent_s, geometry.aod_rad, geometry.aoa_rad, doppler_hz])[..., None]
        arrivals_s = packets.sent_s + geometry.distances_m / SPEED_OF_LIGHT_M_S
        amplitudes = 10 ** (packets.snr_db[:, column] / 20)
        near = overlapping(packets.sent_s, packets.sent_s[wanted], overlap_reach_s(scenario)) > 0
        incoming = {}
        for vehicle, rows in self._by_sender(
            near & packets.on_air & np.isfinite(packets.distances_m[:, column])
        ):
            times_s, aod_rad, aoa_rad, dopplers_hz = seen[:, rows]
            own, other = (
                unpack_states(packets.sender_state[rows]),
                unpack_states(packets.observer_states[rows, column]),
            )
            link = Link(
                times_s,
                aod_rad,
                aoa_rad,
                dopplers_hz,
                carrier_hz,
                own,
                other,
                vehicle.name,
                observer.name,
            )
            paths = self.channel.paths(
                link, self._generator(observer, VehicleDraw.SCATTERERS, vehicle.number)
            )
            cfo_hz = self._generator(observer, VehicleDraw.OSCILLATOR, vehicle.number).uniform(
                *cfo_range_hz(scenario)
            )
            for row, channel in zip(
                rows.tolist(),
                packet_channels(paths, packets.sent_s[rows], tx_array, rx_array),
                strict=True,
            ):
                key = packet_key(
                    self.repeat, vehicle.number, int(packets.packet[row]), observer.number
                )
                scaled = channel.scaled(amplitudes[row])
                incoming[row] = Incoming(key, scaled, float(arrivals_s[row]), cfo_hz)
        sending_s = packets.sent_s[packets.on_air & (packets.sender == place)]
        return RoadRadio(scenario.seed, build_medium(scenario), incoming, wanted, sending_s)

    def _chains(self, vehicle: Vehicle) -> dict[str, ReceiveChain]:
        """The combiners, without the antennas that the vehicle lacks. Equal ones are one object."""
        rx, count = self.scenario.rx, vehicle.rx_count
        offsets_rad = rx.draw_offsets_rad(self._generator(vehicle, VehicleDraw.OFFSETS))[:count]
        chains, distinct = {}, dict[object, ReceiveChain]()
        for name in rx.combiner_names:
            kept = (tuple(at for at in port if at < count) for port in rx.ports_of(name))
            ports = tuple(port for port in kept if port) or ((0,),)
            spec = rx.spec(name) if count > 1 else COMBINERS["single"]
            network = rx.network(self.scenario.rx_slopes_rad_s(name)[:count], offsets_rad)
            chains[name] = distinct.setdefault(
                name if spec.adapt else ports, ReceiveChain(spec, ports, network)
            )
        return chains


def observed(packets: RoadPacket, rows: BoolArray | slice, columns: int | IntArray) -> RoadPacket:
    """Some of ``packets``, as some of their observers get them."""
    some = RoadPacket._make(part[rows] for part in packets)
    names = "observer_states", "snr_db", "distances_m"
    return some._replace(**{name: getattr(some, name)[:, columns] for name in names})


def overlap_reach_s(scenario: Scenario) -> float:
    """Packets that start further apart cannot overlap, with any scheme and at any distance."""
    traffic = scenario.traffic
    longest = Header(traffic.rate, traffic.psdu_bytes, 2).sample_count
    return longest / traffic.bandwidth_hz + MAX_EXCESS_DELAY_S
