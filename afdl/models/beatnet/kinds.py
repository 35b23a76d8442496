"""What kind of beat each is. beatnet learns this on the side, as a reader would before naming the rhythm."""

import numpy as np

from afdl.data.synthesis.strips import Strip
from afdl.records.recording import Samples

KINDS = ("early from the atria", "ventricular", "led by a P wave")
_BY_SYMBOL = {
    "NLR": (0, 0, 1),
    "A": (1, 0, 1),
    "a": (1, np.nan, 1),
    "JS": (1, 0, np.nan),
    "VE": (0, 1, 0),
    "j": (0, 0, 0),
}


def beat_kinds(strip: Strip) -> Samples:
    """(beats, KINDS): 1 or 0, or NaN where the strip's labels do not say."""
    kinds = unknown_kinds(len(strip.beats))
    if strip.label == "N":
        kinds[:] = _BY_SYMBOL["NLR"]
    elif strip.symbols is not None:
        for symbols, kind in _BY_SYMBOL.items():
            kinds[np.isin(strip.symbols, list(symbols))] = kind
    kinds[strip.af != 0, ::2] = np.nan
    kinds[strip.af == 1, ::2] = 0
    return kinds


def unknown_kinds(beats: int) -> Samples:
    return np.full((beats, len(KINDS)), np.nan, np.float32)


def without_unaudited_symbols(strip: Strip) -> Strip:
    """One symbol for every beat of a long record is a beat detector's work, and says nothing of kinds."""
    if strip.symbols is not None and (strip.symbols == strip.symbols[0]).all():
        return strip._replace(symbols=None)
    return strip
