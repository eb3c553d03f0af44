"""The FPGA cores beside a virtual chip: sample streams and the DDS tone generators."""

import itertools

import numpy as np

from sdr.emulator.attributes import Attribute, Device, Place, computed, fraction, number, whole
from sdr.emulator.chip import Chip
from sdr.emulator.registers import Registers


class Core:
    """A receive or transmit core. ``streamed`` counts the antennas in its buffers."""

    def __init__(self, name: str, kind: str, chip: Chip, streamed: int) -> None:
        self.registers = Registers()
        # A Pluto's FPGA can also decimate by 8. That is not emulated, and so is refused.
        rate = Attribute(
            accept=lambda text: number(text, chip.rate.value, chip.rate.value),
            show=lambda _: chip.rate.read(),
        )
        rates = computed(lambda: f"{chip.rate.value} {chip.rate.value // 8}")
        places = [
            Place(kind, f"voltage{part}") for part in range(2 * (streamed or len(chip.rx_gains)))
        ]
        shared = {"sampling_frequency": rate}
        shared |= {"sampling_frequency_available": rates} if chip.is_pluto else {}
        shared |= {"samples_pps": Attribute(0)} if kind == "INPUT" else {}
        attributes = {place: dict(shared) for place in places}
        # Chip B's samples pass through chip A's cores, but are calibrated in its own.
        for place in places[: 2 * len(chip.rx_gains)]:
            attributes[place] |= {
                "calibphase": fraction(0, -1, 1),
                "calibscale": fraction(1, -2, 2),
            }
            attributes[place] |= {"calibbias": whole(0)} if kind == "INPUT" else {}
        attributes[Place("DEBUG")] = {"direct_reg_access": self.registers.attribute}
        if streamed:
            attributes[Place("BUFFER")] = {
                "data_available": Attribute(0),
                "length_align_bytes": Attribute(max(8, 4 * streamed)),
                "watermark": whole(2048, 1),
            }
        sample_format = "le:S12/16>>0" if kind == "INPUT" else "le:S16/16>>0"
        self.device = Device(name, attributes, {}, places if streamed else [], sample_format)


class TransmitCore(Core):
    """A transmit core. Each channel has two tone generators on I and two on Q."""

    def __init__(self, name: str, chip: Chip, streamed: int) -> None:
        super().__init__(name, "OUTPUT", chip, streamed)
        # A Pluto starts silent; the evaluation boards start with tones.
        first_scale = 0.0 if chip.is_pluto else 0.25
        self.tones_on = whole(1, 0, 1)
        self._generators: list[tuple[int, complex, dict[str, Attribute]]] = []
        layout = itertools.product(range(len(chip.tx_gains)), "IQ", (1, 2))
        for index, (channel, part, tone) in enumerate(layout):
            settings = {
                "frequency": whole(1_000_000, 0, 30_720_000),
                "phase": whole(90_000 if part == "I" else 0, 0, 360_000),
                "scale": fraction(first_scale if tone == 1 else 0.0, -1, 1),
                "raw": self.tones_on,
                "sampling_frequency": computed(chip.rate.read),
            }
            place = Place("OUTPUT", f"altvoltage{index}")
            self.device.attributes[place] = settings
            self.device.channel_names[place] = f"TX{channel + 1}_{part}_F{tone}"
            self._generators.append((channel, 1 if part == "I" else 1j, settings))

    def tones(self, channel: int) -> dict[int, complex]:
        """The complex amplitude at each frequency that the generators of ``channel`` make."""
        tones: dict[int, complex] = {}
        for (owner, axis, settings), sign in itertools.product(self._generators, (1, -1)):
            if owner == channel and settings["scale"].value:
                # A real sine is a pair of opposite complex tones.
                turn = np.exp(1j * sign * np.radians(settings["phase"].value / 1000))
                amplitude = axis * settings["scale"].value * sign * turn / 2j
                frequency_hz = sign * settings["frequency"].value
                tones[frequency_hz] = tones.get(frequency_hz, 0) + amplitude
        return tones
