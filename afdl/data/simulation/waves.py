"""What a simulated ECG looks like: bell-shaped P, Q, R, S and T waves, f waves and noise, all in mV."""

import numpy as np
from numpy.typing import NDArray

from afdl.data.simulation.beats import Beats
from afdl.records.recording import Span

Trace = NDArray[np.float64]


def heart(random: np.random.Generator, beats: Beats, length: int, rate_hz: float) -> Trace:
    """One person's waves around each beat. The shape is drawn first, so it is the same in any rhythm."""
    draw = random.uniform
    size_mv, width_s = draw(0.6, 1.6), draw(0.008, 0.013)
    p_mv, p_lead_s, p_width_s = draw(0.08, 0.2), draw(0.13, 0.19), draw(0.018, 0.026)
    q_share, s_share = draw(0.02, 0.18), draw(0.05, 0.45)
    t_share, t_lag_s, t_width_s = draw(0.12, 0.38), draw(0.24, 0.3), draw(0.04, 0.06)
    t_share *= -0.6 if random.random() < 0.1 else 1.0
    wide_mv = size_mv * draw(1.0, 1.5) * random.choice([-1, 1])
    early_p_share = draw(-0.8, 0.7)

    r_s = beats.times_s
    breathing = 1 + 0.05 * np.sin(2 * np.pi * draw(0.2, 0.33) * r_s) + random.normal(0, 0.015, len(r_s))
    wide, early = beats.symbols == "V", beats.symbols == "A"
    narrow_mv, ventricular_mv = size_mv * breathing * ~wide, wide_mv * breathing * wide
    atrial_mv = p_mv * (~wide & ~beats.in_af) * np.where(early, early_p_share, 1.0)
    # The QT interval follows the square root of the interval before it.
    t_s = r_s + t_lag_s * np.sqrt(np.clip(np.diff(r_s, prepend=r_s[:1] - 0.8), 0.35, 1.4))

    trace = np.zeros(length)
    for centres_s, heights_mv, spread_s in (
        (r_s - p_lead_s, atrial_mv, p_width_s),
        (r_s - 2.6 * width_s, -q_share * narrow_mv, 0.8 * width_s),
        (r_s, narrow_mv, width_s),
        (r_s + 2.8 * width_s, -s_share * narrow_mv, width_s),
        (t_s - 0.03, 0.45 * t_share * narrow_mv, 1.2 * t_width_s),  # a T wave rises slower than it falls
        (t_s, 0.65 * t_share * narrow_mv, 0.75 * t_width_s),
        (r_s, ventricular_mv, 0.026),
        (r_s + 0.075, -0.25 * ventricular_mv, 0.025),
        (t_s + 0.04, -0.35 * ventricular_mv, 0.065),
    ):
        _add_bells(trace, rate_hz, centres_s[heights_mv != 0], heights_mv[heights_mv != 0], spread_s)
    return trace


def add_f_waves(random: np.random.Generator, trace: Trace, rate_hz: float, span: Span) -> None:
    """Add `f_waves` to one span of `trace`."""
    piece = trace[round(span.start_s * rate_hz) : round(span.end_s * rate_hz)]
    piece += f_waves(random, len(piece), rate_hz)


def f_waves(
    random: np.random.Generator,
    length: int,
    rate_hz: float,
    centre_hz: tuple[float, float] = (5, 8),
    waver_hz: float = 0.7,
    size_mv: tuple[float, float] = (0.025, 0.07),
    harmonic: float = 0.35,
) -> Trace:
    """A sawtooth that wavers in rate and size. Its mean rate and size are drawn from the ranges given."""
    frequency_hz = random.uniform(*centre_hz) + waver_hz * wander(random, length, rate_hz, 2.0)
    phase = 2 * np.pi * np.cumsum(frequency_hz) / rate_hz
    height_mv = random.uniform(*size_mv) * (1 + 0.3 * wander(random, length, rate_hz, 1.5))
    return height_mv * (np.sin(phase) + harmonic * np.sin(2 * phase))


def noise(random: np.random.Generator, length: int, rate_hz: float) -> Trace:
    """Baseline wander, muscle noise and mains hum. It knows nothing of the rhythm, so can't give it away."""
    wander_mv, muscle_mv, hum_mv = random.uniform([0.02, 0.005, 0.0], [0.1, 0.025, 0.012])
    mains_hz = random.choice([50, 60])
    trace = wander_mv * wander(random, length, rate_hz, 0.6) + random.normal(0, muscle_mv, length)
    if mains_hz < rate_hz / 2:
        trace += hum_mv * np.sin(2 * np.pi * mains_hz / rate_hz * np.arange(length))
    return trace


def _add_bells(trace: Trace, rate_hz: float, centres_s: Trace, heights_mv: Trace, spread_s: float) -> None:
    reach = int(4 * spread_s * rate_hz) + 1
    places = np.rint(centres_s * rate_hz).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    bells = heights_mv[:, None] * np.exp(-0.5 * ((places / rate_hz - centres_s[:, None]) / spread_s) ** 2)
    inside = (places >= 0) & (places < len(trace))
    np.add.at(trace, places[inside], bells[inside])


def wander(random: np.random.Generator, length: int, rate_hz: float, knots_hz: float) -> Trace:
    """A smooth random curve of about unit size, through `knots_hz` random values a second."""
    knot, way = np.divmod(np.arange(length) * (knots_hz / rate_hz), 1)
    values = random.normal(size=int(length * knots_hz / rate_hz) + 2)
    before = knot.astype(np.int64)
    return values[before] + np.diff(values)[before] * way**2 * (3 - 2 * way)
