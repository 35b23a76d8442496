"""The geometry of the timeline, the hourly bars and the Poincaré plot; the templates draw it."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from afdl.report import paths, wording
from afdl.report.rhythm import Floats, Rhythm, Stretch

Chart = dict[str, Any]

_SIDE = 10_000
"""Charts along time are drawn in a square of this side, which the page stretches to fit."""
_COLUMNS = 720
_BEAT_BY_BEAT_S = 300
_TICK_STEPS_S = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
)
_POINCARE_CELLS = 200


def period_edges_s(duration_s: float, start: datetime | None, period_s: float) -> Floats:
    """The start, each full period of the clock (or of elapsed time, without a clock), and the end."""
    first_s = period_s - wording.seconds_of_day(start) % period_s
    return np.r_[0.0, np.arange(first_s, duration_s - 1e-3, period_s), duration_s]


def time_ticks(duration_s: float, start: datetime | None) -> list[tuple[float, str]]:
    """Up to ten round times, each as a percentage of the width and a label."""
    whole_days_s = 86400 * math.ceil(duration_s / 9 / 86400)
    step_s = next((step_s for step_s in _TICK_STEPS_S if duration_s / step_s <= 9), whole_days_s)
    offset_s = wording.seconds_of_day(start)
    ticks = []
    for at_s in np.arange(-offset_s % step_s, duration_s + 1e-3, step_s).tolist():
        label = wording.moment(at_s, start, seconds=step_s < 60 or start is None).split()[0]
        day, of_day_s = divmod(round(offset_s + at_s), 86400)
        if step_s >= 86400 or (day and not of_day_s):
            label = f"day {day + 1}"
        ticks.append((round(100 * at_s / duration_s, 2), label))
    return ticks


def timeline(rhythm: Rhythm) -> Chart:
    """Heart rate, AF probability, AF and unreadable time, each in a lane of its own."""
    edges_s = np.linspace(0, rhythm.result.duration_s, _COLUMNS + 1)
    return {
        "rate": _heart_rate(rhythm),
        "probability": _probability(rhythm, edges_s),
        "threshold": round(100 * (1 - rhythm.result.track.threshold), 1),
        "af": _blocks(rhythm.af.between(edges_s) / edges_s[1]),
        "unreadable": _blocks(rhythm.unreadable.between(edges_s) / edges_s[1]),
    }


def _heart_rate(rhythm: Rhythm) -> Chart:
    duration_s = rhythm.result.duration_s
    if duration_s <= _BEAT_BY_BEAT_S:
        column_s = None
        times_s, mean = rhythm.middles_s, 60 / rhythm.intervals_s
        low = high = np.full(len(mean), np.nan)
    else:
        columns = min(_COLUMNS // 2, int(duration_s / 10))
        column_s = duration_s / columns
        rows = rhythm.stretches(np.linspace(0, duration_s, columns + 1))
        times_s = (np.arange(columns) + 0.5) * column_s
        low, mean, high = np.array([(row.slowest_bpm, row.mean_bpm, row.fastest_bpm) for row in rows]).T
    highest_bpm = np.fmax.reduce(np.r_[mean, high], initial=0)
    top_bpm = int(np.clip(50 * math.ceil(highest_bpm * 1.03 / 50), 150, 300))
    x = _SIDE * times_s / duration_s
    low, mean, high = (_SIDE * (1 - np.minimum(bpm / top_bpm, 1)) for bpm in (low, mean, high))
    return {
        "line": paths.line(x, mean),
        "band": paths.band(x, low, high),
        "column_s": column_s,
        "levels": [(round(100 * (1 - bpm / top_bpm), 2), bpm) for bpm in range(50, top_bpm + 1, 50)],
    }


def _probability(rhythm: Rhythm, edges_s: Floats) -> str:
    """The mean of the track over each column's judged time."""
    track = rhythm.result.track
    if not len(track.probability):
        return ""
    judged_s = np.diff(track.edges_s) * np.isfinite(track.probability)

    def in_columns(values: Floats) -> Floats:
        return np.diff(np.interp(edges_s, track.edges_s, np.r_[0, np.cumsum(values)]))

    total_s = in_columns(judged_s)
    shown = (total_s > 1e-6) & (rhythm.unreadable.between(edges_s) < 0.99 * edges_s[1])
    mean = in_columns(judged_s * np.nan_to_num(track.probability)) / np.where(shown, total_s, np.nan)
    x = np.repeat(_SIDE * edges_s / edges_s[-1], 2)[1:-1]
    return paths.band(x, np.full(len(x), float(_SIDE)), np.repeat(_SIDE * (1 - mean), 2))


def _blocks(shares: Floats) -> dict[str, str]:
    """Columns that are touched at all and those mostly covered, so a short span shows and is not inflated."""
    width = _SIDE / len(shares)
    return {
        name: "".join(
            f"M{start * width:.0f} 0H{stop * width:.0f}V{_SIDE}H{start * width:.0f}z"
            for start, stop in paths.runs(shares > floor)
        )
        for name, floor in (("touched", 1e-6), ("mostly", 0.5))
    }


def burden_bars(hours: list[Stretch]) -> dict[str, str]:
    """A bar for each hour's AF burden, and a full-height one for an hour with no readable time."""
    bars = {"af": "", "unreadable": ""}
    for hour in hours:
        left, right = (_SIDE * at_s / hours[-1].end_s for at_s in (hour.start_s, hour.end_s))
        gap = min(0.08 * (right - left), 50) if len(hours) <= 100 else 0
        kind, height = ("unreadable", 1.0) if math.isnan(hour.burden) else ("af", hour.burden)
        if height > 1e-6:
            top = _SIDE * (1 - max(height, 0.01))
            bars[kind] += f"M{left + gap:.0f} {_SIDE}V{top:.0f}H{right - gap:.0f}V{_SIDE}z"
    return bars


def poincare(rhythm: Rhythm) -> Chart | None:
    """Each interval against the next, counted on a grid so that the size does not grow with the beats."""
    pairs_s = np.column_stack([rhythm.intervals_s[:-1], rhythm.intervals_s[1:]])
    measured = np.isfinite(pairs_s).all(axis=1)
    if not measured.any():
        return None
    pairs_s, in_af = pairs_s[measured], rhythm.in_af[1:][measured]
    top_s = float(np.clip(math.ceil(2.1 * np.quantile(pairs_s, 0.999)) / 2, 1.5, 3))
    inside = (pairs_s <= top_s).all(axis=1)
    cells = np.rint(pairs_s / top_s * _POINCARE_CELLS).astype(np.int64)
    crowded = len(pairs_s) > 5000
    shades = ((1, 3, 0.25), (3, 12, 0.55), (12, np.inf, 0.9)) if crowded else ((1, np.inf, 0.65),)
    layers = []
    for kind, chosen in (("af", in_af), ("rest", ~in_af)):
        points, counts = np.unique(cells[chosen & inside], axis=0, return_counts=True)
        for fewest, too_many, opacity in shades:
            x, y = points[(counts >= fewest) & (counts < too_many)].T
            if len(x):
                layers.append({"kind": kind, "opacity": opacity, "dots": paths.dots(x, _POINCARE_CELLS - y)})
    return {
        "layers": layers,
        "cells": _POINCARE_CELLS,
        "dot": 1.3 if crowded else 2 if len(pairs_s) > 300 else 3.6,
        "ticks": [(round(50 * half / top_s, 2), f"{half / 2:g}") for half in range(round(2 * top_s) + 1)],
        "pairs": len(pairs_s),
        "outside": int((~inside).sum()),
    }
