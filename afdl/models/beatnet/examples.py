"""The strips that beatnet learns from, seen as it will see them in use: through the beat detector."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.data.augmentation.noise import Noise, open_input, other_bandwidth, qrs_size, stretched
from afdl.data.augmentation.parts import random_lead, take_apart
from afdl.data.augmentation.render import synthesise
from afdl.data.augmentation.strips import Strip
from afdl.errors import AfdlError
from afdl.models.beatnet.beat_types import beat_types_of, without_unaudited_symbols
from afdl.records.recording import Samples
from afdl.signal.beat_stream import cut_waves, intervals_before
from afdl.signal.beats.cascade import Positions, locate
from afdl.signal.clean import DETECTION_RATE_HZ

_NO_GAPS = np.zeros((0, 2))
_MATCH = 0.1 * DETECTION_RATE_HZ


class TrainingExample(NamedTuple):
    """One training strip. A target is NaN where it is not known."""

    waves: Samples | None
    intervals_s: Samples
    af: Samples
    noise: Samples
    whole: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    """AF, other and noise, for the mean over the strip."""
    beat_types: Samples | None = None
    """(beats, KINDS)."""


class _Pool:
    """Long strips, from which troublesome places are drawn more often than quiet ones."""

    def __init__(self, strips: Sequence[Strip]) -> None:
        self.strips = strips
        self._cumulative = []
        for strip in strips:
            jumps = np.abs(np.diff(np.log(np.diff(strip.beats).clip(1)), prepend=0, append=0)) > 0.15
            trouble = np.append(jumps, False)[: len(strip.beats)] & (strip.af == 0)
            changes = np.diff(strip.af, prepend=strip.af[0]) != 0
            weights = (0.04 + 0.35 * (strip.af == 1) + trouble + 10 * changes) * np.isfinite(strip.af)
            self._cumulative.append(np.cumsum(weights + 1e-9))
        # The root keeps a few very irregular people from crowding out the rest.
        totals = np.sqrt([cumulative[-1] for cumulative in self._cumulative])
        self._shares = totals / totals.sum()

    def draw(self, beats: int, rng: np.random.Generator) -> Strip:
        which = rng.choice(len(self.strips), p=self._shares)
        cumulative = self._cumulative[which]
        middle = int(np.searchsorted(cumulative, rng.random() * cumulative[-1]))
        return _cropped(self.strips[which], middle - int(rng.integers(beats)), beats)


class ExampleGenerator:
    """Draws real strips with new leads, rates and noise, and synthetic ones made of their parts."""

    def __init__(self, strips: Sequence[Strip], seed: int) -> None:
        rng = self._rng = np.random.default_rng(seed)
        self._parts = take_apart(strips, rng)
        self._noise = Noise(rng)
        self._labelled = [strip for strip in strips if strip.label is not None]
        often = np.array(
            [{"AFIB": 2.2, "OTHER": 1.4, "NOISE": 1.4}.get(strip.label or "", 1) for strip in self._labelled]
        )
        self._labelled_shares = np.cumsum(often) / max(often.sum(), 1)
        long = [strip for strip in strips if strip.label is None and np.isfinite(strip.af).any()]
        self._holters = _Pool([without_unaudited_symbols(strip) for strip in long if strip.leads is not None])
        self._tachograms = _Pool([strip for strip in long if strip.leads is None])

        can_synthesise = bool(self._parts.sinus and self._parts.sinus_intervals_s)
        if not (self._labelled or self._holters.strips):
            raise AfdlError(
                "model=beatnet needs some labelled records with a signal. Add a database that has them."
            )
        sources: list[tuple[Callable[[], TrainingExample], float]] = [
            (self._labelled_strip, 0.5 * bool(self._labelled)),
            (self._holter_strip, 0.1 * bool(self._holters.strips)),
            (self._synthetic_strip, 0.27 * can_synthesise),
            (self._tachogram, 0.13 * bool(self._tachograms.strips)),
            (self._synthetic_tachogram, 0.03 * can_synthesise),
            (self._noise_alone, 0.04),
        ]
        self._sources = [source for source, _ in sources]
        self._shares = np.cumsum([share for _, share in sources])

    def draw(self) -> TrainingExample:
        while True:
            example = self._sources[np.searchsorted(self._shares, self._rng.random() * self._shares[-1])]()
            if len(example.intervals_s) >= 4:
                return example

    def _labelled_strip(self) -> TrainingExample:
        rng = self._rng
        strip = self._labelled[np.searchsorted(self._labelled_shares, rng.random())]
        af, other, noise = (float(strip.label == label) for label in ("AFIB", "OTHER", "NOISE"))
        strip = strip._replace(af=np.full(len(strip.beats), af, np.float32))
        # A rhythm may be "other" for its rate or for one beat, so only an intact strip keeps that label.
        intact = rng.random() < 0.6
        if not intact and not noise and rng.random() < 0.4:
            strip = _cropped(strip, int(rng.integers(len(strip.beats))), int(rng.integers(9, 20)))
        example = self._seen(
            strip, stretch=0.01 if intact else 0.3, noisy_share=0.0 if noise else 0.15 if intact else 0.4
        )
        if noise:
            return example._replace(
                noise=np.full_like(example.noise, np.nan), whole=(0.0, np.nan, 1.0), beat_types=None
            )
        is_clean = not (example.noise != 0).any()
        whole = (af, other if intact and is_clean and not af else np.nan, 0.0 if is_clean else np.nan)
        return self._sometimes_without_waves(example._replace(whole=whole), 0.06)

    def _holter_strip(self) -> TrainingExample:
        strip = self._holters.draw(self._length(), self._rng)
        return self._sometimes_without_waves(self._seen(strip, stretch=0.3, noisy_share=0.35), 0.2)

    def _synthetic_strip(self) -> TrainingExample:
        return self._seen(
            synthesise(self._parts, self._length(), self._rng, af_share=0.3), 0.0, noisy_share=0.4
        )

    def _tachogram(self) -> TrainingExample:
        return self._timed(self._tachograms.draw(int(self._rng.choice((40, 120, 220, 220))), self._rng))

    def _synthetic_tachogram(self) -> TrainingExample:
        return self._timed(synthesise(self._parts, 140, self._rng, af_share=0.5, signal=False))

    def _noise_alone(self) -> TrainingExample:
        length = int(self._rng.integers(1000, 4000))
        ecg = open_input(length, self._rng) if self._rng.random() < 0.5 else self._noise.draw(length)
        beats = locate(ecg)
        ones = np.ones(len(beats), np.float32)
        return TrainingExample(
            cut_waves(ecg, beats), intervals_before(beats / DETECTION_RATE_HZ, _NO_GAPS), 0 * ones, ones
        )

    def _length(self) -> int:
        return int(self._rng.choice([int(self._rng.integers(8, 20)), 40, 90, 180], p=(0.42, 0.26, 0.2, 0.12)))

    def _seen(self, strip: Strip, stretch: float, noisy_share: float) -> TrainingExample:
        assert strip.leads is not None
        rng = self._rng
        factor = 2 ** rng.uniform(-stretch, stretch)
        ecg, truth = (
            other_bandwidth(stretched(random_lead(strip.leads, rng), factor), rng),
            strip.beats * factor,
        )
        if rng.random() < noisy_share:
            ecg += self._noise.draw(len(ecg)) * np.float32(qrs_size(ecg, truth) * 2 ** rng.uniform(-6, -1))
        beats = locate(ecg)
        if len(beats) < 2:
            return TrainingExample(None, *np.zeros((3, 0), np.float32))
        nearest = _nearest(truth, beats)
        beat_types = beat_types_of(strip)[nearest]
        beat_types[np.abs(truth[nearest] - beats) > _MATCH] = 0, 0, np.nan  # noise is no extra beat
        intervals_s = intervals_before(beats / DETECTION_RATE_HZ, _NO_GAPS)
        return TrainingExample(
            cut_waves(ecg, beats),
            intervals_s,
            strip.af[nearest],
            _spoilt(beats, truth),
            beat_types=beat_types,
        )

    def _timed(self, strip: Strip) -> TrainingExample:
        """Intervals alone, at another rate, with another recorder's rounding and slips."""
        rng = self._rng
        beats_s = strip.beats / DETECTION_RATE_HZ * 2 ** rng.uniform(-0.3, 0.35)
        beats_s = np.sort(beats_s + rng.normal(0, rng.choice((0, 0.002, 0.005)), len(beats_s)))
        kept = rng.random(len(beats_s)) > rng.choice((0, 0, 0, 0.02, 0.06))
        af = strip.af[kept]
        return TrainingExample(None, intervals_before(beats_s[kept], _NO_GAPS), af, np.zeros_like(af))

    def _sometimes_without_waves(self, example: TrainingExample, share: float) -> TrainingExample:
        if self._rng.random() > share or (example.noise != 0).any():
            return example
        return example._replace(waves=None, beat_types=None)


def _cropped(strip: Strip, first: int, count: int) -> Strip:
    first = max(min(first, len(strip.beats) - count), 0)
    some = slice(first, first + count)
    beats = strip.beats[some]
    start = max(int(beats[0]) - 28, 0)
    leads = None if strip.leads is None else strip.leads[:, start : int(beats[-1]) + 28]
    symbols = None if strip.symbols is None else strip.symbols[some]
    return Strip(leads, beats - start, strip.af[some], symbols, strip.label)


def _nearest(among: Positions, to: Positions) -> NDArray[np.int64]:
    return np.searchsorted((among[1:] + among[:-1]) / 2, to)


def _spoilt(beats: Positions, truth: Positions) -> Samples:
    """1 where so many beats nearby are false or missed that the rhythm is lost, 0 where few are."""
    errors = (np.abs(truth[_nearest(truth, beats)] - beats) > _MATCH).astype(float)
    found = _nearest(beats, truth)
    np.add.at(errors, found[np.abs(beats[found] - truth) > _MATCH], 1)
    nearby = np.convolve(errors, np.ones(9))[4:-4]
    return np.where(nearby >= 4, 1, np.where(nearby <= 1, 0, np.nan)).astype(np.float32)
