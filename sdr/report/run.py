"""The report of a simulation, a measurement or a replay."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsp.antennas.pattern import BUILT_IN_PATTERNS
from dsp.arrays import FloatArray
from sdr.experiments.results import BurstSummary, Row
from sdr.report.answer import TARGET_TITLE, sweep_verdict, threshold_table
from sdr.report.burst_figures import (
    SIMULATED_SNR,
    SOUNDED_SNR,
    angle_figure,
    burst_error_figure,
    estimate_figure,
    packet_snr_figure,
)
from sdr.report.cells import decibels, plain
from sdr.report.page import ReportTable, Section, render_page
from sdr.report.patterns import draw_patterns
from sdr.report.style import new_figure
from sdr.scenario.files import SCENARIO_FILE, scenario_files
from sdr.scenario.scenario import Scenario

_BURST_TEXT = (
    "A burst is lost when none of its {burst} packets is decoded. Bars are exact 95 % confidence "
    "intervals. Where no burst was lost, an arrow marks the upper limit. The schemes are offset "
    "sideways for legibility; each group has one SNR."
)
_ESTIMATE_TEXT = (
    "The lines are an estimate, not a count: this receiver's packet error curve, applied to each "
    "packet's SNR and integrated over the angles and phases. A line is thin where it "
    "extrapolates beyond the packet error rates that were calibrated. Markers are the counts "
    "from above."
)
_PACKET_TEXT = (
    "The first burst at {snr_db:.1f} dB. Markers are measured on the received samples, and lines "
    "are theory for the same channel and phases. Values under -25 dB are drawn at -25 dB."
)
_TABLE_TEXT = (
    "Sum-SNR is the SNR of a burst's packets added up, over the row's nominal SNR, and averaged "
    "over the bursts. It is in dB here and linear in results.csv."
)


def run_report(results: BurstSummary) -> str:
    """One self-contained page."""
    scenario, traffic = results.scenario, results.scenario.traffic
    timing = f"one every {traffic.period_s:g} s"
    if intervals_s := traffic.intervals_s:
        timing = f"{min(intervals_s):g} to {max(intervals_s):g} s apart"
    if traffic.slot_cycle_s:
        timing += f" and held for their slots in a cycle of {traffic.slot_cycle_s:g} s"
    summary = (
        f"{len(scenario.tx.antennas)} transmit and {len(scenario.rx.antennas)} receive antennas. "
        f"Bursts of {traffic.burst} packets, {timing}, each {traffic.psdu_bytes} bytes at "
        f"{traffic.rate_mbps:g} Mbit/s. Every count comes from decoded waveforms."
    )
    return render_page(f"v2vbeam: {results.source}", summary, list(run_sections(results)))


def run_sections(results: BurstSummary) -> Iterator[Section]:
    if verdict := sweep_verdict(results):
        yield Section(TARGET_TITLE, verdict, table=threshold_table(results))
    if results.facts:
        yield Section("About this run", facts=results.facts)
    yield from _figure_sections(results)
    # A bench has its own antennas or cables; only the virtual one takes the scenario's.
    if results.source == "Simulation" or "Emulation" in results.facts:
        yield _pattern_section(results.scenario)
    yield Section("All results", _TABLE_TEXT, table=_table(results))
    yield _reproduction_section(results)


def _figure_sections(results: BurstSummary) -> Iterator[Section]:
    counted = [row for row in results.rows if row.bursts and np.isfinite(row.snr_db)]
    if not counted:
        return
    angles_deg = list(dict.fromkeys(row.extra.get("angle_deg") for row in counted))
    by_angle = [[row for row in counted if row.extra.get("angle_deg") == at] for at in angles_deg]
    if len(angles_deg) > 1:
        strongest = [row for rows in by_angle for row in _strongest(rows)]
        text = "Measured at the strongest level of each angle."
        yield Section("Sum-SNR by angle", text, figure=angle_figure(strongest))
    snr_label = SOUNDED_SNR if results.is_from_boards else SIMULATED_SNR
    text = _BURST_TEXT.format(burst=results.scenario.traffic.burst)
    for angle_deg, rows in zip(angles_deg, by_angle, strict=True):
        title = "Burst errors" + (f" at {angle_deg:g} degrees" if len(angles_deg) > 1 else "")
        yield Section(
            title, text, figure=burst_error_figure(rows, snr_label, results.reference_rows)
        )
        text = ""
    if results.estimates:
        figure = estimate_figure(counted, results.estimates, results.reference_estimate)
        yield Section("Rare bursts: an estimate", _ESTIMATE_TEXT, figure=figure)
    strongest = _strongest(by_angle[0])
    text = _PACKET_TEXT.format(snr_db=strongest[0].snr_db)
    yield Section("SNR packet by packet", text, figure=packet_snr_figure(strongest))


def _strongest(rows: Sequence[Row]) -> list[Row]:
    highest_db = max(row.snr_db for row in rows)
    return [row for row in rows if row.snr_db == highest_db]


def _pattern_section(scenario: Scenario) -> Section:
    figure = new_figure(10, 5.6)
    azimuth_rad = np.radians(np.arange(360.0))
    ends = (
        ("Sender", scenario.tx.antennas, scenario.tx_array()),
        ("Receiver", scenario.rx.antennas, scenario.rx_array()),
    )
    grid = figure.add_gridspec(1, len(ends))
    for column, (title, antennas, array) in enumerate(ends):
        panel = figure.add_subfigure(grid[column])
        power = np.maximum(np.abs(array.response(azimuth_rad)) ** 2, 1e-30)
        curves = {
            f"{index}: {antenna.pattern}": (azimuth_rad, 10 * np.log10(power[:, index]))
            for index, antenna in enumerate(antennas)
        }
        if len(antennas) > 1:
            curves["equivalent (their mean)"] = (azimuth_rad, 10 * np.log10(power.mean(axis=1)))
        axes = panel.add_subplot(projection="polar")
        draw_patterns(axes, curves)
        panel.suptitle(title)
    text = "The scenario's antennas from above, with the vehicle heading up."
    if any(antenna.pattern in BUILT_IN_PATTERNS for _, antennas, _ in ends for antenna in antennas):
        text += " Built-in patterns are synthetic, with a mean gain of 0 dBi."
    return Section("Antenna patterns", text, figure=figure)


def _table(results: BurstSummary) -> ReportTable:
    extra = results.extra_columns
    columns = ["Scheme", "Combiner", "SNR (dB)", "Packets lost", "Bursts lost", "95 % interval"]
    columns += ["Sum-SNR (dB)", "Theory (dB)"]
    any_failed = any(row.failed_captures for row in results.rows)
    rows = [
        [
            row.scheme,
            row.combiner,
            plain(row.snr_db),
            f"{row.packet_errors} / {row.packets}",
            f"{row.burst_errors} / {row.bursts}",
            f"{row.brep_low:.2g} to {row.brep_high:.2g}",
            decibels(row.sum_snr_measured),
            decibels(row.sum_snr_theory),
            *[str(row.failed_captures)] * any_failed,
            *(plain(row.extra.get(name)) for name in extra),
        ]
        for row in results.rows + results.reference_rows
    ]
    return ReportTable([*columns, *["Failed captures"] * any_failed, *extra], rows)


def _reproduction_section(results: BurstSummary) -> Section:
    scenario = results.scenario
    facts = {"Seed": str(scenario.seed)}
    for combiner in scenario.rx.combiner_names:
        if "abn" in scenario.tx.scheme_names:
            served = None if results.shared_slopes else combiner
            facts[f"ABN slopes for {combiner}"] = _slopes(scenario.tx_slopes_rad_s(served))
        if any(len(port) > 1 for port in scenario.rx.ports_of(combiner)):
            facts[f"Slopes of {combiner}"] = _slopes(scenario.rx_slopes_rad_s(combiner))
    facts["Versions"] = ", ".join(f"{name} {number}" for name, number in results.software.items())
    text = f"This scenario is saved beside the report as {SCENARIO_FILE}, with its pattern files."
    listing = scenario_files(scenario)[SCENARIO_FILE]
    return Section("To reproduce it", text, facts=facts, listing=listing)


def _slopes(slopes_rad_s: FloatArray) -> str:
    return ", ".join(f"{slope:.5g}" for slope in slopes_rad_s) + " rad/s"
