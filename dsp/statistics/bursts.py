"""Burst statistics: packet records summed over independent bursts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaincinv, stdtrit

from dsp.arrays import FloatArray
from dsp.errors import InputError
from dsp.statistics.records import PacketRecords

_TAIL = 0.025


@dataclass
class Tally:
    """Running totals for one scheme, combiner and level. Its size does not grow with the bursts."""

    bursts: int = 0
    packets: int = 0
    packet_errors: int = 0
    burst_errors: int = 0
    failed_captures: int = 0
    """Bursts that the radio failed to capture. They count in none of the other totals."""
    stopped: bool = False
    """Whether counting ended because the wanted number of burst errors was reached."""
    frame_power: list[float] = field(default_factory=list)
    noise_power: list[float] = field(default_factory=list)
    theory_snr: float = 0.0
    first_frame_power: list[list[float]] = field(default_factory=list)
    first_theory_snr: list[float] = field(default_factory=list)

    def add(
        self, records: PacketRecords | None, stop_at_errors: int | None = None, bursts: int = 1
    ) -> None:
        """Count that many ``bursts`` in turn, or a failed capture if ``records`` is ``None``."""
        if self.stopped:
            return
        if records is None:
            self.failed_captures += bursts
            return
        received = records.received.reshape(bursts, -1)
        snr, frame_power, noise_power = (
            values.reshape(bursts, -1, *values.shape[1:]) for values in records[1:]
        )
        if self.bursts == 0:
            self.first_frame_power, self.first_theory_snr = frame_power[0].tolist(), snr[0].tolist()
            self.frame_power = self.noise_power = [0.0] * noise_power.shape[2]
        if noise_power.shape[2] != len(self.noise_power):
            raise InputError("a combiner must give the same number of ports for every packet")
        errors = (self.burst_errors + np.cumsum(~received.any(axis=1))).tolist()
        self.stopped = stop_at_errors in errors
        count = errors.index(stop_at_errors) + 1 if self.stopped else bursts
        self.bursts += count
        self.packets += received[:count].size
        self.packet_errors += int(np.count_nonzero(~received[:count]))
        self.burst_errors = errors[count - 1]
        self.frame_power = (self.frame_power + frame_power[:count].mean(axis=1).sum(0)).tolist()
        self.noise_power = (self.noise_power + noise_power[:count].mean(axis=1).sum(0)).tolist()
        self.theory_snr += float(snr[:count].sum())

    def measured_sum_snr(self) -> float:
        """Mean over bursts of the packets' summed linear SNR, from the samples' power alone.

        The noise power is pooled over all bursts, so that its error does not bias the ratio.
        """
        if self.bursts == 0:
            return np.nan
        return float(
            self._snr(np.divide(self.frame_power, self.bursts)) * self.packets / self.bursts
        )

    def first_burst_snr(self) -> FloatArray:
        """The measured linear SNR of each packet in the first burst."""
        if self.bursts == 0:
            return np.empty(0)
        return self._snr(np.array(self.first_frame_power))

    def _snr(self, frame_power: FloatArray) -> FloatArray:
        noise_power = np.divide(self.noise_power, self.bursts)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((frame_power / noise_power - 1).sum(axis=-1))

    def interval(self) -> tuple[float, float]:
        """The exact 95 % interval of the burst error probability."""
        return exact_interval(self.burst_errors, self.bursts, stopped=self.stopped)


def exact_interval(errors: int, trials: int, *, stopped: bool = False) -> tuple[float, float]:
    """The two-sided 95 % Clopper-Pearson interval of an error probability.

    If counting ``stopped`` at the last error, the number of trials is what is random, and the
    upper limit comes from the negative binomial distribution.

    >>> [round(limit, 4) for limit in exact_interval(0, 100)]
    [0.0, 0.0362]
    """
    successes = trials - errors
    low = betaincinv(errors, successes + 1, _TAIL) if errors else 0.0
    high = betaincinv(errors + (not stopped), successes, 1 - _TAIL) if successes else 1.0
    return float(low), float(high)


def mean_interval(values: Sequence[float]) -> tuple[float, float]:
    """Student's 95 % interval of the mean of independent runs; NaN for a single one.

    >>> np.round(mean_interval([1, 2, 3]), 2).tolist()
    [-0.48, 4.48]
    """
    if len(values) < 2:
        return np.nan, np.nan
    half = stdtrit(len(values) - 1, 1 - _TAIL) * np.std(values, ddof=1) / np.sqrt(len(values))
    return float(np.mean(values) - half), float(np.mean(values) + half)
