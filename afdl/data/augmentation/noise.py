"""What other devices, leads and moving people do to an ECG."""

import numpy as np

from afdl.records.recording import Samples
from afdl.signal.clean import DETECTION_RATE_HZ, clean, remove_baseline
from afdl.signal.compiled import compiled, cubic

_KINDS = 96
_LENGTH = 1 << 14


class Noise:
    """A bank of simulated muscle, motion, electrode and tremor noise at the working rate."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._bank = [self._make(kind % 8) for kind in range(_KINDS)]

    def draw(self, length: int) -> Samples:
        """Noise with an RMS near 1 while it lasts: steady, or in bursts."""
        rng = self._rng
        noise = np.zeros(length, np.float32)
        for weight in (1.0, *rng.uniform(0, 0.7, rng.integers(3))):
            source = self._bank[rng.integers(_KINDS)]
            piece = np.take(source, np.arange(length) + rng.integers(_LENGTH), mode="wrap")
            if rng.random() < 0.55:
                knots = np.arange(0, length + 1000, rng.integers(50, 700))
                bursts = (rng.random(len(knots)) < rng.uniform(0.2, 0.7)) * rng.uniform(0.4, 1.5, len(knots))
                piece *= np.interp(np.arange(length), knots, bursts)
            noise += np.float32(weight * rng.choice((-1, 1))) * piece
        return noise

    def _make(self, kind: int) -> Samples:
        rng = self._rng
        hertz = np.fft.rfftfreq(_LENGTH, 1 / DETECTION_RATE_HZ)[1:]
        drive = rng.standard_normal(_LENGTH)
        if kind < 2:  # muscle
            colour = (hertz / (hertz + rng.uniform(0.1, 20))).astype(complex)
        elif kind < 5:  # motion: heavy-tailed, and in the band of the beats themselves
            drive *= np.exp(rng.uniform(0, 1.2) * np.repeat(rng.standard_normal(_LENGTH // 16), 16))
            colour = 1 / (1 + 1j * hertz / 2 ** rng.uniform(0, 3.6)) ** rng.integers(1, 4)
        elif kind < 7:  # electrode pops and steps
            drive *= rng.random(_LENGTH) < 2 ** rng.uniform(-1.5, 3) / DETECTION_RATE_HZ
            colour = (
                1 / (1 + 1j * hertz / 2 ** rng.uniform(-2, 4)) / (1 + 1j * hertz / 2 ** rng.uniform(2, 6))
            )
        else:  # tremor, and what is left of mains hum
            centre_hz = rng.choice((rng.uniform(1, 12), rng.uniform(12, 60)))
            colour = np.exp(-(((hertz - centre_hz) / 2 ** rng.uniform(-6, 1)) ** 2)).astype(complex)
        colour /= 1 + (hertz / 36) ** 14
        noise = np.fft.irfft(np.fft.rfft(drive) * np.concatenate([[0], colour]))
        level = remove_baseline((noise / noise.std()).astype(np.float32))
        return level / np.float32(max(level.std(), np.percentile(np.abs(level), 99.5) / 4))


def open_input(length: int, rng: np.random.Generator) -> Samples:
    """A recorder with nobody attached, cleaned: hiss or crackle, with hum or calibration pulses."""
    rate_hz = float(rng.choice((128, 200, 360, 500)))
    phase = 2 * np.pi * np.arange(int(length * rate_hz / DETECTION_RATE_HZ)) / rate_hz
    raw = rng.standard_t(2 ** rng.uniform(0.5, 4), len(phase))
    if (choice := rng.random()) < 0.3:
        raw += 2 ** rng.uniform(0, 7) * np.sin(rng.choice((50, 60)) * phase)
    elif choice < 0.4:
        raw += 2 ** rng.uniform(3, 10) * np.sign(np.sin(rng.uniform(0.4, 2) * phase))
    return clean(raw.astype(np.float32), rate_hz)[0]


def qrs_size(ecg: Samples, beats: np.ndarray) -> float:
    """The typical span of a QRS complex, the yardstick for noise."""
    around = np.clip(beats[:32].astype(int)[:, None] + np.arange(-8, 9), 0, len(ecg) - 1)
    return float(np.median(np.ptp(ecg[around], axis=1))) + 1e-12


@compiled
def stretched(ecg: Samples, factor: float) -> Samples:
    """The signal played `factor` times as slowly: position `p` moves to `p * factor`."""
    out = np.zeros(int(len(ecg) * factor), np.float32)
    for i in range(len(out)):
        if 1 <= i / factor < len(ecg) - 2:
            out[i] = cubic(ecg, i / factor)
    return out


def other_bandwidth(ecg: Samples, rng: np.random.Generator) -> Samples:
    """The signal through a duller, sharper, skewed or more strongly high-passed device."""
    choice = rng.random()
    if choice < 0.45:
        side, skew = rng.uniform(-0.25, 0.3), rng.normal(0, 0.2)
        taps = [skew / 2, side + skew, 1 - 2 * side, side - skew, -skew / 2]
        return np.convolve(ecg, np.array(taps, np.float32), "same")
    if choice < 0.6:
        return _high_passed(ecg, 2 * np.pi * rng.uniform(0.3, 2.0) / DETECTION_RATE_HZ)
    return ecg


@compiled
def _high_passed(ecg: Samples, leak: float) -> Samples:
    out = np.empty_like(ecg)
    level = 0.0
    for i in range(len(ecg)):
        level += leak * (ecg[i] - level)
        out[i] = ecg[i] - level
    return out
