"""R peaks from two bands of an undecimated wavelet transform (Kong et al. 2021)."""

from collections.abc import Collection

import numpy as np
import pywt
import soxr
from numpy.typing import NDArray
from scipy import ndimage

from afdl.signal.beats.peak_picking import Beats, Wave, between_gaps, on_r_peak, pick_peaks

PAPER_RATE_HZ = 360.0


def find_beats(samples: NDArray, rate_hz: float) -> Beats:
    """The sample index of each R peak. NaN is a gap."""
    return between_gaps(_detect, samples, rate_hz)


def keep_details(wave: Wave, wavelet: str, levels: Collection[int]) -> Wave:
    """`wave` rebuilt from those detail levels of its stationary wavelet transform; level 1 is the finest."""
    depth = max(levels)
    # The transform wraps round and needs a multiple of 2 ** depth, so mirror the ends as far as it reaches.
    margin = pywt.Wavelet(wavelet).dec_len * 2**depth
    padded = np.pad(wave, (margin, margin + -len(wave) % 2**depth), "symmetric")
    bands = pywt.swt(padded, wavelet, depth, trim_approx=True)
    kept = [band * (depth + 1 - index in levels) for index, band in enumerate(bands)]
    return pywt.iswt(kept, wavelet)[margin : margin + len(wave)]


def resample(wave: Wave, rate_hz: float, new_rate_hz: float) -> Wave:
    """`wave` at another rate, with no step at its ends for the resampler to ring on."""
    if rate_hz == new_rate_hz:
        return wave
    resampled = soxr.resample(wave - np.linspace(wave[0], wave[-1], len(wave)), rate_hz, new_rate_hz)
    return resampled + np.linspace(wave[0], wave[-1], len(resampled))


def _detect(wave: Wave, rate_hz: float) -> Beats:
    # At the paper's rate, details 3 and 4 are 11 to 45 Hz whatever the recording's rate.
    band = keep_details(resample(wave, rate_hz, PAPER_RATE_HZ), "sym4", (3, 4))
    # The paper gives no rule for picking peaks, so Pan and Tompkins' is used.
    energy = ndimage.uniform_filter1d(band**2, round(0.15 * PAPER_RATE_HZ), mode="constant").clip(0)
    near = pick_peaks(energy, np.sqrt(energy), PAPER_RATE_HZ) * rate_hz / PAPER_RATE_HZ
    return on_r_peak(near.round().astype(np.int64), wave, rate_hz)
