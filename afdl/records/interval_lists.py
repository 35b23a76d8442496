"""Lists of RR intervals, as a Recording of beats alone."""

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.limits import check_length
from afdl.records.recording import Recording, Span
from afdl.records.request import Request
from afdl.records.text.timing import fall_back, lasting_rises

Floats = NDArray[np.float64]

INTERVAL_RATE_HZ = 1000.0
USUAL_INTERVAL_S = (0.15, 3.0)
LONGEST_PAUSE_S = 10.0
"""A longer interval is a loss of contact."""
SHORTEST_GAP_S = 0.25
WINDOW_BEATS = 12


def interval_unit_s(values: Floats) -> float | None:
    """The unit in which these numbers are intervals between heartbeats, if there is one."""
    positive = values[values > 0]
    if not len(positive) or np.sum(values < 0) > 0.05 * len(values):
        return None
    usual = np.median(positive)
    low_s, high_s = USUAL_INTERVAL_S
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6) if low_s <= usual * unit_s <= high_s), None)


def recording_of_intervals(
    values: Floats, request: Request, stamps: Floats | None = None, stamp_unit_s: float | None = None
) -> Recording:
    """Beats from intervals in s or ms. Stamps, one for each interval, serve only to find gaps."""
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
    ends_s = np.cumsum(lost_s + intervals_s)
    check_length(ends_s[-1] * INTERVAL_RATE_HZ, INTERVAL_RATE_HZ)
    starts_s = np.concatenate(([0.0], ends_s[:-1])) + lost_s
    gaps = [(starts_s[k] - lost_s[k], starts_s[k]) for k in np.flatnonzero(lost_s)]
    gaps += [(starts_s[k], ends_s[k]) for k in np.flatnonzero(intervals_s > LONGEST_PAUSE_S)]
    beats = np.unique(np.rint(np.concatenate((starts_s, ends_s)) * INTERVAL_RATE_HZ).astype(np.int64))
    spans = tuple(Span(round(float(start), 3), round(float(end), 3)) for start, end in sorted(gaps))
    return Recording(
        samples=None, rate_hz=INTERVAL_RATE_HZ, beats=beats, gaps=spans, warnings=tuple(warnings)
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
    # A spreadsheet may have rounded the stamps to minutes, and each tick of those is no gap.
    tick_s = steps[steps > 0].min() * unit_s if np.mean(steps == 0) > 0.5 else 0.0
    least_s = max(SHORTEST_GAP_S, 1.5 * tick_s, 1.5 * fall_back(residuals, 4 * WINDOW_BEATS))
    rises, sizes_s = lasting_rises(residuals, least_s, WINDOW_BEATS)
    lost_s[rises] = np.maximum(0, sizes_s)
    return lost_s
