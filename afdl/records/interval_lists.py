"""Lists of RR intervals or of beat times, as a Recording of beats alone."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.limits import check_length
from afdl.records.recording import Recording, Span
from afdl.records.request import RATE_TOLERANCE, Request
from afdl.records.text.stamps import epoch_moment, epoch_unit_s
from afdl.records.text.timing import fall_back, lasting_rises

Floats = NDArray[np.float64]

INTERVAL_RATE_HZ = 1000.0
USUAL_INTERVAL_S = (0.15, 3.0)
LONGEST_PAUSE_S = 10.0
"""A longer interval is a loss of contact."""
SHORTEST_GAP_S = 0.25
WINDOW_BEATS = 12
_FEWEST_SAMPLES_PER_BEAT = 15
_LONGEST_LEAD_IN_S = 60.0


def interval_unit_s(values: Floats) -> float | None:
    """The unit in which these numbers are intervals between heartbeats, if there is one."""
    positive = values[values > 0]
    if not len(positive) or np.sum(values < 0) > 0.05 * len(values):
        return None
    usual = np.median(positive)
    low_s, high_s = USUAL_INTERVAL_S
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6) if low_s <= usual * unit_s <= high_s), None)


def are_beat_times(values: NDArray) -> bool:
    """Whether numbers rise in steps that could be heartbeats, and unevenly, as a clock's ticks do not."""
    steps = _rising_steps(values[:10_000])
    if steps is None:
        return False
    usual = float(np.median(steps))
    is_whole = not np.any(steps % 1)
    # Rounding moves a clock's ticks by one count.
    is_uneven = np.ptp(np.quantile(steps, [0.1, 0.9])) > max(1.0 * is_whole, 0.002 * usual)
    return bool(is_uneven and usual >= (_FEWEST_SAMPLES_PER_BEAT if is_whole else USUAL_INTERVAL_S[0]))


def _rising_steps(values: NDArray) -> Floats | None:
    """The steps of numbers that rise all the way. Intervals can, but only for a few beats and not far."""
    values = values[np.abs(values) < 1e30].astype(np.float64)
    steps = np.diff(values)
    if len(steps) < 7 or np.mean(steps > 0) < 0.95:
        return None
    return steps if len(steps) >= 30 or values[-1] > 2.5 * values[0] else None


def recording_of_beat_times(times: Floats, request: Request, unit_s: float | None = None) -> Recording:
    """Beats from their times in s or ms, or from their sample numbers at the rate asked for."""
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if steps.min() < 0:
        raise AfdlError(
            f"its numbers rise, as the times of beats do, but go back at number {steps.argmin() + 2:,}; sort "
            "them, or split the file there if it holds two recordings"
        )
    start_time, is_whole = epoch_moment(times[0]), not np.any(times % 1)
    unit_s = unit_s or epoch_unit_s(times[0]) or (None if is_whole else interval_unit_s(steps))
    warnings = []
    if unit_s is None:
        if request.rate_hz is None:
            raise AfdlError(
                "its numbers rise, so they are the positions of beats, in samples or milliseconds; pass "
                "--rate HZ (rate_hz in Python) with their sampling rate, which for milliseconds is 1000"
            )
        unit_s = 1 / request.rate_hz
    elif request.rate_hz and abs(request.rate_hz * unit_s - 1) > RATE_TOLERANCE:
        warnings.append(f"--rate {request.rate_hz:g} was not used: the file holds the times of beats")
    if not USUAL_INTERVAL_S[0] <= (usual_s := np.median(steps) * unit_s) <= USUAL_INTERVAL_S[1]:
        raise AfdlError(
            f"its numbers rise, as the times of beats do, but in steps of {usual_s:.3g} s; check --rate, and "
            "that they are beats"
        )
    beats_s = (times - times[0]) * unit_s
    if 0 <= (first_s := times[0] * unit_s) <= max(_LONGEST_LEAD_IN_S, beats_s[-1]):
        beats_s += first_s
    elif start_time is None:
        warnings.append(f"times are counted from the first beat, which the file puts at {first_s:g} s")
    lost = np.flatnonzero(np.diff(beats_s) > LONGEST_PAUSE_S)
    recording = _recording(beats_s, [(beats_s[k], beats_s[k + 1]) for k in lost], warnings)
    return replace(recording, start_time=start_time)


def recording_of_intervals(
    values: Floats, request: Request, stamps: Floats | None = None, stamp_unit_s: float | None = None
) -> Recording:
    """Beats from intervals in s or ms. Stamps, one for each interval, serve only to find gaps."""
    if are_beat_times(values):
        return recording_of_beat_times(values, request)
    if (steps := _rising_steps(values[:10_000])) is not None and len(steps) >= 30:
        raise AfdlError("its numbers rise evenly, so they are times or row numbers; give the RR intervals")
    unit_s = interval_unit_s(values)
    if unit_s is None:
        raise AfdlError(
            "its numbers are not RR intervals, which are positive and mostly 150 to 3000 ms (0.15 to 3 s); "
            "for ECG samples, leave out --intervals and pass --rate HZ"
        )
    is_known = (values > 0) & np.isfinite(values)
    intervals_s = values[is_known] * unit_s
    warnings = (
        [f"--rate {request.rate_hz:g} was not used: the file holds RR intervals"] if request.rate_hz else []
    )
    if stamps is not None and np.isfinite(stamps[is_known]).all() and len(intervals_s) > 2:
        lost_s = _lost_time(intervals_s, stamps[is_known], stamp_unit_s)
    else:
        unknown = np.diff(np.flatnonzero(is_known), prepend=-1) - 1
        lost_s = unknown * float(np.median(intervals_s))
        if unknown.any():
            warnings.append(f"missing intervals, each read as a gap of the usual length: {unknown.sum():,}")
    if _is_too_smooth(intervals_s):
        warnings.append(
            "its numbers change too smoothly for most hearts: if they are samples, or a resampled or "
            "filtered series, the verdict means nothing"
        )
    ends_s = np.cumsum(lost_s + intervals_s)
    starts_s = np.concatenate(([0.0], ends_s[:-1])) + lost_s
    gaps = [(starts_s[k] - lost_s[k], starts_s[k]) for k in np.flatnonzero(lost_s)]
    gaps += [(starts_s[k], ends_s[k]) for k in np.flatnonzero(intervals_s > LONGEST_PAUSE_S)]
    return _recording(np.concatenate((starts_s, ends_s)), gaps, warnings)


def _recording(beats_s: Floats, gaps: list[tuple[float, float]], warnings: list[str]) -> Recording:
    check_length(beats_s.max() * INTERVAL_RATE_HZ, INTERVAL_RATE_HZ)
    beats = np.unique(np.rint(beats_s * INTERVAL_RATE_HZ).astype(np.int64))
    spans = tuple(Span(round(float(start), 3), round(float(end), 3)) for start, end in sorted(gaps))
    return Recording(
        samples=None, rate_hz=INTERVAL_RATE_HZ, beats=beats, gaps=spans, warnings=tuple(warnings)
    )


def _is_too_smooth(intervals_s: Floats) -> bool:
    """Whether each change foretells the next, or values are held, as in a signal and not in beats."""
    changes = np.diff(intervals_s)
    if len(changes) < 50 or not changes.any():
        return False
    sizes = np.abs(changes)
    is_held = 0.6 < np.mean(sizes == 0) < 0.95 and np.median(sizes[sizes > 0]) > 0.012
    is_interpolated = np.mean((np.abs(np.diff(changes)) <= 0.0011) & (sizes[1:] > 0.005)) > 0.3
    return bool(is_held or is_interpolated or changes[1:] @ changes[:-1] > 0.65 * (changes @ changes))


def _check_rows_are_beats(intervals_s: Floats, steps_s: Floats, residuals_s: Floats) -> None:
    """Refuse times that tick evenly while the intervals drift from them, or that the intervals outrun."""
    tick_s = float(np.median(steps_s[steps_s > 0]))
    is_even = len(steps_s) > 20 and np.mean(np.abs(steps_s - tick_s) <= 0.02 * tick_s) > 0.95
    # A pacemaker ticks evenly too, but then its intervals equal the ticks.
    misfits = np.mean(np.abs(intervals_s - tick_s) > 0.02 * tick_s) > 0.5 and np.ptp(residuals_s) > 2 + tick_s
    outrun = intervals_s[1:].sum() > 1.2 * steps_s.sum() + 2 * max(tick_s, 1.5)
    if (is_even and misfits) or outrun:
        raise AfdlError(
            f"its rows are not beats: they come every {tick_s:.3g} s whatever their intervals say, as in an "
            "even resampling, which hides the irregularity of AF; export the intervals beat by beat"
        )


def _lost_time(intervals_s: Floats, stamps: Floats, unit_s: float | None) -> Floats:
    """The time before each interval that the stamps show and the intervals do not."""
    lost_s = np.zeros(len(intervals_s))
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        return lost_s
    if unit_s is None:
        unit_s = 1000.0 ** np.rint(np.log10(np.median(intervals_s) / np.median(steps[steps > 0])) / 3)
    # A stamp may mark the end of its interval or the start.
    ends_s = np.cumsum(intervals_s)
    residuals = min(
        ((stamps - stamps[0]) * unit_s - beats_s for beats_s in (ends_s, ends_s - intervals_s)),
        key=lambda each: float(np.median(np.abs(np.diff(each)))),
    )
    _check_rows_are_beats(intervals_s, steps * unit_s, residuals)
    # A spreadsheet may have rounded the stamps to minutes, and each tick of those is no gap.
    tick_s = steps[steps > 0].min() * unit_s if np.mean(steps == 0) > 0.5 else 0.0
    least_s = max(SHORTEST_GAP_S, 1.5 * tick_s, 1.5 * fall_back(residuals, 4 * WINDOW_BEATS))
    rises, sizes_s = lasting_rises(residuals, least_s, WINDOW_BEATS)
    lost_s[rises] = np.maximum(0, sizes_s)
    return lost_s
