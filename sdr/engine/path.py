"""The one packet path: frames, scheme, radio, combiner, receiver, packet records."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dsp.antennas.combiners import CombinerSpec, Ports, port_weights
from dsp.antennas.network import PhaseNetwork
from dsp.antennas.schemes import SchemeSpec
from dsp.antennas.waveforms import antenna_waveforms
from dsp.arrays import ComplexArray, FloatArray, Samples, as_samples
from dsp.errors import InputError
from dsp.mixer import mix
from dsp.phy.numerology import CARRIER_COUNT, HEADER_SAMPLES
from dsp.phy.rates import Rate
from dsp.phy.receiver.estimators import DEFAULT_ESTIMATOR, PERFECT_ESTIMATOR
from dsp.phy.receiver.perfect import decode_with_true_channel, window_middles
from dsp.phy.receiver.stream import decode
from dsp.phy.scrambler import PERIOD
from dsp.phy.transmitter import FRAME_RMS
from dsp.power import varying_power
from dsp.statistics.records import PacketRecords
from dsp.theory.snr import snr_by_packet
from sdr.radios.radio import Capture, Radio, Reception, Transmission
from sdr.scenario.scenario import Scenario


class Packets(NamedTuple):
    """What a schedule hands to the path, with one entry for each packet."""

    psdus: Sequence[bytes]
    serial_numbers: Sequence[int]
    """Each takes the next of the scrambler's 127 seeds."""
    times_s: FloatArray
    weights: ComplexArray
    """The scheme's, shaped ``(packets, tx antennas, streams)``."""


@dataclass(frozen=True, eq=False)
class ReceiveChain:
    """A combiner on one receiver's antennas, with that receiver's phase shifters."""

    combiner: CombinerSpec
    ports: Ports
    network: PhaseNetwork
    """Its offsets have a row for each burst, if a transmission holds several."""

    def fixed_weights(self, times_s: FloatArray) -> ComplexArray:
        """Shaped ``(packets, ports, antennas)``. A lone antenna is wired straight to its port."""
        if self._has_shifters:
            by_burst_s = times_s.reshape(len(self.offsets), -1)
            return np.concatenate(port_weights(self.ports, self.network, by_burst_s))
        wiring = np.eye(len(self.network), dtype=complex)[[port[0] for port in self.ports]]
        return wiring[None].repeat(len(times_s), axis=0)

    def steps_rad(self, sample_rate_hz: float) -> FloatArray:
        return self.network.steps_rad(sample_rate_hz) * self._has_shifters

    @functools.cached_property
    def offsets(self) -> ComplexArray:
        """Phasors, shaped ``(bursts, antennas)``."""
        return np.asarray(np.exp(1j * np.atleast_2d(self.network.offsets_rad)))

    @functools.cached_property
    def wired(self) -> list[int] | None:
        """Each port's antenna, if nothing lies between them."""
        is_plain = not (self._has_shifters or self.combiner.adapt)
        return [port[0] for port in self.ports] if is_plain else None

    @functools.cached_property
    def _has_shifters(self) -> bool:
        return max(map(len, self.ports)) > 1


@dataclass(frozen=True)
class PacketPath:
    """Sends and receives packets of one size and rate. Every experiment runs through it."""

    rate: Rate
    psdu_bytes: int
    sample_rate_hz: float
    estimator: str = DEFAULT_ESTIMATOR
    cancel_frames: bool = True
    repair_frames: bool = True

    @classmethod
    def of(cls, scenario: Scenario, *, in_drive: bool = False) -> Self:
        traffic, rx = scenario.traffic, scenario.rx
        return cls(
            traffic.rate,
            traffic.psdu_bytes,
            traffic.bandwidth_hz,
            rx.estimator,
            rx.cancel_frames,
            scenario.repairs_frames(in_drive=in_drive),
        )

    def transmit(
        self,
        packets: Packets,
        scheme: SchemeSpec,
        network: PhaseNetwork,
        *,
        point: int = 0,
        bursts: range = range(1),
    ) -> Transmission:
        """Each antenna's samples. ``network`` tells how fast its phase turns within a packet."""
        header, delays = (
            scheme.header(self.rate, self.psdu_bytes),
            scheme.cyclic_delays(len(network)),
        )
        steps_rad = network.steps_rad(self.sample_rate_hz) * scheme.ramps
        psdus, serial_numbers, times_s, weights = packets
        waveforms = [
            antenna_waveforms(psdu, header, 1 + number % PERIOD, delays, own, steps_rad)
            for psdu, number, own in zip(psdus, serial_numbers, weights, strict=True)
        ]
        on_carriers = scheme.on_carriers(weights)
        return Transmission(
            point,
            bursts.start,
            scheme.name,
            times_s,
            psdus,
            waveforms,
            on_carriers,
            steps_rad,
            header,
            self.sample_rate_hz,
            math.nan,
            len(bursts),
        )

    def exchange(
        self, radio: Radio, transmission: Transmission, chains: Mapping[str, ReceiveChain]
    ) -> dict[str, PacketRecords | None]:
        """Send through ``radio`` and decode behind each chain; ``None`` if the capture failed."""
        reception = radio.exchange(transmission)
        if reception is None:
            return dict.fromkeys(chains)
        _check(reception, len(transmission.psdus))
        # Combiners that come to one chain, as all do with one antenna, are decoded once.
        records = {
            chain: self._receive(transmission, reception, chain) for chain in set(chains.values())
        }
        return {name: records[chain] for name, chain in chains.items()}

    def _receive(
        self, sent: Transmission, reception: Reception, chain: ReceiveChain
    ) -> PacketRecords:
        count, steps_rad = len(sent.psdus), chain.steps_rad(self.sample_rate_hz)
        captures, weights = list(reception.captures), list(chain.fixed_weights(sent.times_s))
        received, powers = np.zeros(count, bool), []
        decoded_samples, psdus = None, list[bytes]()
        for packet, capture in enumerate(captures):
            if chain.combiner.adapt:
                capture, weights[packet] = _adapt(capture, chain, sent, packet)
            if not capture.samples.size:
                continue
            if self.estimator == PERFECT_ESTIMATOR:
                ports = _combine(capture, capture.samples, weights[packet], steps_rad)
                psdus = [_decode_knowing(sent, packet, capture, weights[packet], steps_rad)]
            elif capture.samples is not decoded_samples:
                ports = _combine(capture, capture.samples, weights[packet], steps_rad, chain.wired)
                decoded_samples, psdus = capture.samples, self._decode(ports)
            received[packet] = sent.psdus[packet] in psdus
            if capture.frame and capture.quiet:
                powers.append([varying_power(ports, at) for at in (capture.frame, capture.quiet)])
        if len({len(frame) for frame, _ in powers}) > 1:
            raise InputError("a combiner must give the same number of ports for every packet")
        snr = snr_by_packet(weights, [capture.gains for capture in captures], sent.weights)
        measured = np.array(powers) if len(powers) == count else np.full((count, 2, 1), np.nan)
        return PacketRecords(received, snr, measured[:, 0], measured[:, 1])

    def _decode(self, ports: Samples) -> list[bytes]:
        frames = decode(
            ports,
            bandwidth_hz=self.sample_rate_hz,
            estimator=self.estimator,
            cancel_frames=self.cancel_frames,
            repair_frames=self.repair_frames,
        )
        return [frame.psdu for frame in frames]


def _check(reception: Reception, packet_count: int) -> None:
    if not isinstance(reception, Reception) or len(reception.captures) != packet_count:
        raise InputError(
            f"a radio must return a Reception with a Capture for each of {packet_count} packets, "
            "or None"
        )


def _combine(
    capture: Capture,
    samples: Samples,
    weights: ComplexArray,
    steps_rad: FloatArray,
    wired: list[int] | None = None,
) -> Samples:
    if samples.ndim != 2 or len(samples) != weights.shape[1]:
        raise InputError(
            f"a capture is shaped {samples.shape}: give a row for each of the scenario's "
            f"{weights.shape[1]} receive antennas"
        )
    if wired:
        return samples[: len(wired)] if wired == list(range(len(wired))) else samples[wired]
    return mix(weights, steps_rad, samples, capture.frame.start if capture.frame else 0)


def _adapt(
    capture: Capture, chain: ReceiveChain, sent: Transmission, packet: int
) -> tuple[Capture, ComplexArray]:
    """The weights for one packet, and the capture to which they apply."""
    if not capture.samples.size:
        # With no preamble to go by, one antenna is as good as any other choice.
        return capture, np.eye(1, len(chain.network), dtype=complex)
    if capture.frame and not capture.quiet:
        # Of a run of overlapping packets, each gets weights of its own.
        first = max(capture.frame.start - HEADER_SAMPLES, 0)
        capture = replace(
            capture,
            samples=capture.samples[:, first : capture.frame.stop + HEADER_SAMPLES],
            frame=None,
        )
    offsets = chain.offsets[packet * sent.burst_count // len(sent.psdus)].copy()
    time_s = float(sent.times_s[packet])
    return capture, chain.combiner.adapted_weights(capture.samples, time_s, offsets)


def _decode_knowing(
    sent: Transmission, packet: int, capture: Capture, weights: ComplexArray, steps_rad: FloatArray
) -> bytes:
    """The ``perfect`` baseline: it is told the channel from each stream to each port."""
    if capture.truth is None:
        raise InputError(
            "only a simulation knows the true channel: choose another estimator in [rx]"
        )
    truth, middles = capture.truth(), window_middles(sent.header)[:, None]
    tx_weights = np.broadcast_to(sent.weights[packet], (CARRIER_COUNT, *sent.weights.shape[2:]))
    turns = np.exp(1j * middles * steps_rad).T[:, None] * np.exp(1j * middles * sent.steps_rad).T
    ports = np.tensordot(weights, truth.response * turns[..., None], 1)
    response = np.einsum("ptsk,ktd->pdsk", ports, tx_weights / FRAME_RMS)
    samples = _combine(capture, as_samples(capture.samples - truth.dc[:, None]), weights, steps_rad)
    told = truth._replace(response=response, dc=np.zeros(len(samples), complex))
    return decode_with_true_channel(samples, told, sent.header)
