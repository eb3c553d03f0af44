"""The burst loop: packets, scheme, radio, combiner, receiver. Every experiment runs through it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dsp.analysis.bursts import Outcome
from dsp.analysis.snr import packet_snr
from dsp.antennas.network import PhaseNetwork
from dsp.antennas.schemes import SCHEMES
from dsp.antennas.waveforms import combine, frame_streams, spread
from dsp.arrays import FloatArray, Samples
from dsp.phy.receiver import decode
from dsp.phy.scrambler import PERIOD
from dsp.power import varying_power
from sdr.experiments.packets import PacketTag, build_psdu
from sdr.experiments.randomness import Stream, burst_generator
from sdr.experiments.scenario import EndSettings, Scenario
from sdr.radios.radio import Radio, Reception, Transmission


class Pairing(NamedTuple):
    """A scheme with a combiner: one curve of the results."""

    scheme: str
    combiner: str


class Networks(NamedTuple):
    """The phase shifters of one burst: the sender's, and the receiver's for each combiner."""

    tx: PhaseNetwork
    rx: dict[str, PhaseNetwork]


class BurstLoop:
    """Runs a scenario's bursts, in any order. A burst depends on the seed and its index alone."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        combiners = scenario.rx.combiner_names
        self.pairings = [
            Pairing(scheme, name) for scheme in scenario.tx.scheme_names for name in combiners
        ]
        self._ports = {name: scenario.rx.ports_of(name) for name in combiners}
        self._tx_slopes_rad_s = scenario.tx_slopes_rad_s()
        self._rx_slopes_rad_s = {name: scenario.rx_slopes_rad_s(name) for name in combiners}

    def run(
        self, radio: Radio, point: int, burst: int, pairings: Collection[Pairing] | None = None
    ) -> dict[Pairing, Outcome | None]:
        """Send one burst with each scheme in turn, and decode it behind each combiner.

        The outcome is ``None`` where the radio failed to capture the burst.
        """
        wanted = self.pairings if pairings is None else pairings
        networks = self.networks(burst)
        outcomes: dict[Pairing, Outcome | None] = {}
        for scheme in self.scheme_order(burst):
            chosen = [pairing for pairing in wanted if pairing.scheme == scheme]
            if not chosen:
                continue
            transmission = self.transmit(point, burst, scheme, networks)
            reception = radio.exchange(transmission)
            for pairing in chosen:
                outcomes[pairing] = reception and self.receive(
                    transmission, reception, pairing.combiner, networks
                )
        return outcomes

    def scheme_order(self, burst: int) -> Sequence[str]:
        """The schemes take turns to go first, so that drift on a bench favours none."""
        names = self.scenario.tx.scheme_names
        first = burst % len(names)
        return names[first:] + names[:first]

    def networks(self, burst: int) -> Networks:
        """The phase shifters, with the unknown offsets of ``burst``."""
        tx, rx = self.scenario.tx, self.scenario.rx
        generator = burst_generator(self.scenario.seed, burst, Stream.OFFSETS)
        tx_offsets_rad, rx_offsets_rad = _offsets_rad(tx, generator), _offsets_rad(rx, generator)
        return Networks(
            build_network(tx, self._tx_slopes_rad_s, tx_offsets_rad),
            {
                name: build_network(rx, slopes_rad_s, rx_offsets_rad)
                for name, slopes_rad_s in self._rx_slopes_rad_s.items()
            },
        )

    def transmit(self, point: int, burst: int, scheme: str, networks: Networks) -> Transmission:
        """The packets of a burst and each antenna's samples."""
        traffic = self.scenario.traffic
        rate, times_s = traffic.rate, traffic.times_s
        generator = burst_generator(self.scenario.seed, burst, Stream.PAYLOAD)
        psdus, waveforms = [], []
        for packet, time_s in enumerate(times_s.tolist()):
            tag = PacketTag(point, scheme, burst, packet)
            psdu = build_psdu(tag, traffic.payload, traffic.psdu_bytes, time_s, generator)
            scrambler_seed = 1 + (burst * traffic.burst + packet) % PERIOD
            streams = frame_streams(SCHEMES[scheme], len(networks.tx), psdu, rate, scrambler_seed)
            psdus.append(psdu)
            waveforms.append(
                spread(streams, SCHEMES[scheme], networks.tx, packet, time_s, traffic.bandwidth_hz)
            )
        return Transmission(point, burst, scheme, times_s, psdus, waveforms)

    def receive(
        self, transmission: Transmission, reception: Reception, combiner: str, networks: Networks
    ) -> Outcome:
        """Combine and decode each capture. A packet arrives only if every byte of it does."""
        ports, network = self._ports[combiner], networks.rx[combiner]
        sample_rate_hz = self.scenario.traffic.bandwidth_hz
        lost, frame_power, noise_power = [], [], []
        for capture, psdu, time_s in zip(
            reception.captures, transmission.psdus, transmission.times_s, strict=True
        ):
            first_sample_s = time_s - capture.frame.start / sample_rate_hz
            samples = combine(capture.samples, ports, network, first_sample_s, sample_rate_hz)
            lost.append(not self._arrives(psdu, samples))
            frame_power.append(varying_power(samples, capture.frame))
            noise_power.append(varying_power(samples, capture.quiet))
        theory_snr: FloatArray = np.full(len(lost), np.nan)
        if reception.gains is not None:
            scheme = SCHEMES[transmission.scheme]
            theory_snr = packet_snr(
                reception.gains, scheme, networks.tx, ports, network, transmission.times_s
            ).sum(axis=0)
        return Outcome(
            np.array(lost), np.array(frame_power), np.mean(noise_power, axis=0), theory_snr
        )

    def _arrives(self, psdu: bytes, samples: Samples) -> bool:
        frames = decode(
            samples,
            bandwidth_hz=self.scenario.traffic.bandwidth_hz,
            estimator=self.scenario.rx.estimator,
        )
        return any(frame.psdu == psdu for frame in frames)


def build_network(
    end: EndSettings, slopes_rad_s: FloatArray, offsets_rad: FloatArray
) -> PhaseNetwork:
    """The shifters at one end, with the slope error and resolution that the scenario gives them."""
    return PhaseNetwork(slopes_rad_s * (1 + end.slope_error), offsets_rad, end.phase_bits)


def _offsets_rad(end: EndSettings, generator: np.random.Generator) -> FloatArray:
    drawn = generator.uniform(0, 2 * np.pi, len(end.antennas))
    return drawn if end.offsets_deg is None else np.radians(end.offsets_deg)
