"""Recording what a radio hears, and hearing it again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sdr.formats.recording import (
    DamagedRecordingError,
    read_recording,
    recording_path,
    write_recording,
)
from sdr.formats.recording_journal import Exchange, Point, append_entry
from sdr.radios.bench import BenchRadio, BenchReception, bench_reception
from sdr.radios.radio import Transmission


class Recorder:
    """Writes each burst of ``radio`` to disk before anything is made of it.

    ``settings`` go into every recording's global object.
    """

    def __init__(
        self, radio: BenchRadio, run_folder: Path, carrier_hz: float, settings: Mapping[str, Any]
    ) -> None:
        self._radio, self._folder = radio, run_folder
        self._carrier_hz, self._settings = carrier_hz, settings

    def exchange(self, transmission: Transmission) -> BenchReception | None:
        reception = self._radio.exchange(transmission)
        point, burst, scheme = transmission.point, transmission.burst, transmission.scheme
        if reception:
            place = {"v2vbeam:point": point, "v2vbeam:burst": burst, "v2vbeam:scheme": scheme}
            write_recording(
                recording_path(self._folder, point, burst, scheme),
                reception.snippets,
                transmission.psdus,
                self._carrier_hz,
                {**self._settings, **place},
            )
        entry = Exchange(point=point, burst=burst, scheme=scheme, captured=reception is not None)
        append_entry(self._folder, entry)
        return reception


class RecordedRadio:
    """The air of one point of a run.

    With a list for ``skipped``, a damaged recording is added to it and is a failed capture.
    """

    def __init__(
        self,
        run_folder: Path,
        point: Point,
        antenna_count: int,
        sample_rate_hz: float,
        skipped: list[Path] | None = None,
    ) -> None:
        self._folder, self._gains, self._skipped = run_folder, point.gain_array(), skipped
        self._antenna_count, self._sample_rate_hz = antenna_count, sample_rate_hz
        self.failed: set[tuple[int, str]] = set()
        """The bursts and schemes whose capture failed."""

    def exchange(self, transmission: Transmission) -> BenchReception | None:
        if (transmission.burst, transmission.scheme) in self.failed:
            return None
        path = recording_path(
            self._folder, transmission.point, transmission.burst, transmission.scheme
        )
        try:
            snippets = read_recording(path, transmission.psdus, self._antenna_count)
        except DamagedRecordingError:
            if self._skipped is None:
                raise
            self._skipped.append(path)
            return None
        return bench_reception(snippets, self._gains, self._sample_rate_hz)
