"""The quick first look for beats: peaks of QRS energy, and where they leave room for doubt."""

import numpy as np
from numpy.typing import NDArray

from afdl.records.recording import Samples
from afdl.signal.clean import TILE, Mask, tile_sizes
from afdl.signal.compiled import each, tiered

REFRACTORY = 25
"""Working samples, 200 ms, within which the heart cannot beat twice."""

Indices = NDArray[np.int64]

_T_WAVE = 55  # 440 ms: a peak this soon after a beat may be its T wave
_SURE, _SURELY_NOT, _TOO_TALL = 0.5, 0.25, 2.5  # as shares of the local level

_taps = np.arange(-8, 9) / 2.0
_hat = (1 - _taps**2) * np.exp(-(_taps**2) / 2)  # passes about 7 to 23 Hz
_QRS_BAND = ((_hat - _hat.mean()) / np.abs(_hat).sum()).astype(np.float32)
_SMOOTHING = (np.hanning(19)[1:-1] / 9).astype(np.float32)


@tiered
def _filter(values: Samples, taps: Samples) -> Samples:
    """The size of the output of a centred 17-tap filter; the fixed length lets it unroll."""
    out = np.zeros(len(values), np.float32)
    middle = out[8:]
    for i in each(len(values) - 16):
        total = np.float32(0)
        for tap in range(17):
            total += values[i + tap] * taps[tap]
        middle[i] = abs(total)
    return out


def qrs_envelope(ecg: Samples) -> Samples:
    """Smoothed energy in the QRS band of a cleaned signal."""
    return _filter(_filter(ecg, _QRS_BAND), _SMOOTHING)


def local_level(envelope: Samples) -> Samples:
    """For each tile, the height of a typical beat nearby. A median, so that it follows a step at once."""
    return _median_nearby(tile_sizes(envelope)[0])


@tiered
def _median_nearby(tops: Samples) -> Samples:
    level = np.ones(len(tops), np.float32)
    ranked = np.empty(10, np.float32)
    for tile in range(len(tops)):
        count = 0
        for other in range(max(tile - 5, 0), min(tile + 5, len(tops))):
            if tops[other] > 0:  # not in a gap
                top = max(tops[other], tops[min(other + 1, len(tops) - 1)])  # 2 s hold a beat
                place = count
                while place and ranked[place - 1] > top:
                    ranked[place] = ranked[place - 1]
                    place -= 1
                ranked[place] = top
                count += 1
        if count:
            level[tile] = ranked[(count - 1) // 2]
    return level


@tiered
def peaks_above(values: Samples, floor: Samples) -> Indices:
    """Samples above their tile's `floor` that are the largest within the refractory time either side."""
    found = np.empty(len(values) // REFRACTORY + 1, np.int64)
    count = 0
    i = 0
    while i < len(values):
        if not values[i] > floor[i // TILE]:
            i += 1
            continue
        ahead, last = i + 1, min(i + REFRACTORY, len(values))
        while ahead < last and values[ahead] <= values[i]:
            ahead += 1
        if ahead == last:
            behind, first = i - 1, max(i - REFRACTORY, -1)
            while behind > first and values[behind] < values[i]:
                behind -= 1
            if behind == first:
                found[count] = i
                count += 1
        i = ahead
    return found[:count]


def first_look(envelope: Samples, level: Samples) -> tuple[Indices, Mask]:
    """The plain beats, and for each tile whether it needs a closer look."""
    peaks = peaks_above(envelope, level * np.float32(0.1))
    heights = envelope[peaks] / level[peaks // TILE]
    busy = tile_sizes(envelope)[1] > 0.5 * level
    beats = peaks[heights > _SURE]
    return beats, busy | _doubtful(peaks, heights, beats, heights[heights > _SURE], len(level))


@tiered
def _doubtful(peaks: Indices, heights: Samples, beats: Indices, sizes: Samples, tiles: int) -> Mask:
    doubt = np.zeros(tiles, np.bool_)
    faint = np.zeros(len(beats) + 1, np.bool_)  # whether a small peak lies before each beat, past the T wave
    seen = 0
    for i in range(len(peaks)):
        if _SURELY_NOT < heights[i] <= _SURE or heights[i] > _TOO_TALL:
            doubt[peaks[i] // TILE] = True
        if heights[i] > _SURE:
            seen += 1
        elif seen and peaks[i] - beats[seen - 1] > _T_WAVE * 2 // 3:
            faint[seen] = True
    for i in range(1, len(beats)):
        interval = beats[i] - beats[i - 1]
        before = beats[i - 1] - beats[i - 2] if i > 1 else interval
        after = beats[i + 1] - beats[i] if i + 1 < len(beats) else interval
        unlike = max(sizes[i], sizes[i - 1]) > 1.3 * np.float64(min(sizes[i], sizes[i - 1]))
        t_wave = interval < _T_WAVE and (unlike or interval < 0.75 * after)
        extra = interval + after < 1.35 * before
        missed = faint[i] and (interval > 1.5 * min(before, after) or interval > 2 * TILE)
        if t_wave or extra or missed:
            doubt[beats[i - 1] // TILE : beats[i] // TILE + 1] = True
    return doubt
