"""``measure``: the burst loop on boards."""

import contextlib
from pathlib import Path

from dsp.errors import InputError, unknown_name
from hwconfig.rig import VIRTUAL_RIG, Rig
from sdr.emulator.bench import VirtualBench
from sdr.engine.bursts import BurstLoop, Level
from sdr.experiments.bench import notes as bench_notes
from sdr.experiments.bench.guards import check_attenuation, open_rig, require_end
from sdr.experiments.bench.roles import check_two_hosts, receive_only, transmit_only
from sdr.experiments.bench.run import BenchRun, Publish, check_disk_space
from sdr.experiments.bench.sweep import Turntable, sweep_boards
from sdr.experiments.bench.totals import BenchProgress, check_blind
from sdr.experiments.results import BurstSummary
from sdr.formats.output import claim_folder
from sdr.radios.libiio import load_iio
from sdr.radios.marker import marker_scores, marker_waveform
from sdr.radios.simulated import SimulatedRadio
from sdr.radios.stopping import StopSignals
from sdr.scenario.scenario import Scenario

_ENDS_OF_ROLE = {"both": ("tx", "rx"), "transmit": ("tx",), "receive": ("rx",)}


def run_measurement(
    scenario: Scenario,
    rig: Rig | Path | str,
    folder: Path,
    publish: Publish,
    *,
    role: str,
    overwrite: bool,
    turn: Turntable | None,
    progress: BenchProgress | None,
) -> BurstSummary:
    """However the run ends, the transmitter is muted and what was counted is published."""
    if role not in _ENDS_OF_ROLE:
        raise unknown_name("role", role, _ENDS_OF_ROLE)
    unused = bench_notes.unused_settings_note(scenario, is_virtual_rig=rig == VIRTUAL_RIG)
    notes = {"Not applied": unused} if unused else {}
    with contextlib.ExitStack() as stack:
        if rig == VIRTUAL_RIG and role == "both":
            bench = stack.enter_context(VirtualBench.fitting(scenario))
            rig, turn = bench.rig(), bench.turn
            notes["Emulation"] = bench_notes.virtual_bench_note(scenario)
        else:
            rig = open_rig(rig)
        _check(scenario, rig, role, turn)
        load_iio()
        claim_folder(folder, overwrite=overwrite, for_recordings=True)
        settings = scenario.measure
        level_count = len(settings.tx_attenuation_db or scenario.sweep.snr_db)
        point_count = level_count * len(settings.angles_deg or [0])
        if role != "transmit":
            check_disk_space(scenario, point_count, folder)
        _compile(scenario)

        stop = stack.enter_context(StopSignals())
        if role == "transmit":
            return transmit_only(scenario, rig, folder, stop, progress)
        run = BenchRun(scenario, rig, folder, point_count, progress, publish)
        with run.saving_if_cut_short():
            if role == "receive":
                receive_only(run, stop, notes)
            else:
                sweep_boards(run, stop, turn, notes)
        return run.finish()


def _compile(scenario: Scenario) -> None:
    """Load the compiled code now: later it would wreck the timing, and keep a signal waiting."""
    BurstLoop(scenario).run(
        SimulatedRadio.of(scenario), range(1), [Level(0, 30, scenario.pairings)]
    )
    marker_scores(marker_waveform(1))


def _check(scenario: Scenario, rig: Rig, role: str, turn: Turntable | None) -> None:
    """Refuse all that can be known to fail before a board is touched."""
    check_blind(scenario)
    for key in _ENDS_OF_ROLE[role]:
        end = require_end(rig, key, "add it, or choose another --role")
        wanted = len(getattr(scenario, key).antennas)
        if wanted > len(end.wiring):
            raise InputError(
                f"the scenario has {wanted} {key} antennas, and the rig wires {len(end.wiring)} to "
                f"its {end.profile.label}: each antenna needs a channel of its own"
            )
    if rig.tx and (levels_db := scenario.measure.tx_attenuation_db):
        check_attenuation(rig.tx, min(levels_db), "tx_attenuation_db")
    if role != "both":
        check_two_hosts(scenario, rig)
    elif scenario.measure.angles_deg and turn is None:
        raise InputError("the scenario lists turntable angles: pass a function to turn it as turn=")
