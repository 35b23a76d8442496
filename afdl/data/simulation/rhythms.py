"""When the atria and ventricles fire, in AF and in the rhythms that are mistaken for it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from afdl.data.simulation.sinus import Intervals, sinus_cycles

SINUS_P, CONDUCTED = 0, 0
"""Shape numbers. Ectopic P waves and ventricular beats are numbered from 1."""
FOCI = 3
_SHORTEST_S = 0.27


@dataclass
class Plan:
    """Times in seconds. A P wave is timed by the R peak that it would lead to with its usual delay."""

    beats: list[tuple[float, int, bool]] = field(default_factory=list)
    """Time, shape, and whether in AF."""
    p_waves: list[tuple[float, int]] = field(default_factory=list)
    now_s: float = 0.0

    def beat(
        self, after_s: float, shape: int = CONDUCTED, p_wave: int | None = None, af: bool = False
    ) -> None:
        self.now_s += max(after_s, _SHORTEST_S)
        self.beats.append((self.now_s, shape, af))
        if p_wave is not None:
            self.p_waves.append((self.now_s, p_wave))

    def symbols(self) -> list[str]:
        """Each beat as WFDB marks it: normal, atrial premature, that and aberrant, ventricular or escape."""
        p_waves, symbols = dict(self.p_waves), []
        for time_s, shape, af in self.beats:
            if p_waves.get(time_s, SINUS_P) != SINUS_P:
                symbols.append("A" if shape == CONDUCTED else "a")
            elif shape != CONDUCTED:
                symbols.append("V")
            else:
                symbols.append("N" if af or time_s in p_waves else "j")
        return symbols


Event = Callable[[Plan, float], None]
"""Adds what replaces one sinus cycle of the given length, ending on a beat."""


def add_af(plan: Plan, beats: int, real: Sequence[Intervals], random: Random) -> None:
    """AF with a real person's intervals at a new rate, and sometimes ventricular or aberrant beats."""
    run = random.choice(real)
    mean_s = min(max(run.mean() * random.uniform(0.8, 1.35), 0.35), 1.5)
    run = (run / run.mean()) ** random.uniform(0.8, 1.2) * mean_s
    if random.random() < 0.2:  # coarse, flutter-like AF conducts at near multiples of one atrial cycle
        cycle_s = random.uniform(0.17, 0.25) * random.choice((1, 1, 2))
        run += random.uniform(0.5, 0.85) * (
            np.maximum(np.rint(run / cycle_s), np.ceil(0.33 / cycle_s)) * cycle_s - run
        )
    intervals = _endless(run, random)
    wide_share = random.uniform(0.02, 0.3) if random.random() < 0.35 else 0.0
    coupling_s = min(random.uniform(0.38, 0.6), 0.85 * mean_s)
    stop = len(plan.beats) + beats
    while len(plan.beats) < stop:
        if random.random() < wide_share:
            plan.beat(coupling_s * random.gauss(1, 0.05), random.choice((1, 1, 2)), af=True)
            plan.beat(next(intervals) * random.uniform(1.0, 1.4), af=True)
        plan.beat(next(intervals), af=True)


def add_sinus(
    plan: Plan, beats: int, real: Sequence[Intervals], random: Random, plain_share: float = 0.25
) -> None:
    """Sinus rhythm, with extra beats, blocks or pauses but for `plain_share` of the time."""
    cycles_s = sinus_cycles(real, beats + 2, np.random.default_rng(random.getrandbits(62)))
    makers = (_atrial, _ventricular, _block, _pause)
    count = 0 if random.random() < plain_share else random.choice((1, 1, 2))
    events = [maker(random) for maker in random.choices(makers, (11, 5, 1.2, 1.2), k=count)]
    # Junctional and paced rhythms have no P wave either, but are regular.
    is_regular = np.abs(np.diff(np.log(cycles_s))).mean() < 0.025
    p_wave = None if is_regular and random.random() < 0.1 else SINUS_P
    chance = math.exp(random.uniform(math.log(0.04), math.log(0.6)))
    every, patterned, since = random.choice((0, 0, 0, 1, 1, 2, 3)), True, 0

    stop, cycles = len(plan.beats) + beats, iter(cycles_s.tolist())
    while len(plan.beats) < stop:
        cycle_s = next(cycles)
        patterned ^= random.random() < 0.08
        since += 1
        if (
            events
            and cycle_s > 0.42
            and (since >= every if every and patterned else random.random() < chance)
        ):
            random.choice(events)(plan, cycle_s)
            since = 0
        else:
            plan.beat(cycle_s, p_wave=p_wave)


def add_tachycardia(plan: Plan, beats: int, random: Random) -> None:
    """A fast regular rhythm with no P wave to be seen: from the AV node, or from a ventricle."""
    shape = random.choice((CONDUCTED, 1))
    cycle_s, scatter = random.uniform(0.28, 0.46), random.uniform(0.002, 0.02)
    swing, turn = random.uniform(0, 0.04), random.uniform(0.4, 1.5)
    for beat in range(beats):
        plan.beat(cycle_s * (1 + swing * math.sin(turn * beat)) * random.gauss(1, scatter), shape)


def add_multifocal(plan: Plan, beats: int, random: Random) -> None:
    """An atrial rhythm as irregular as AF, which only its P waves, of several shapes, give away."""
    cycle_s, scatter = random.uniform(0.52, 1.0), random.uniform(0.06, 0.2)
    for _ in range(beats):
        interval_s = max(cycle_s * random.lognormvariate(0, scatter), 0.4)
        plan.beat(interval_s, p_wave=SINUS_P if interval_s > 0.9 * cycle_s else random.randint(1, FOCI))


def _atrial(random: Random) -> Event:
    """Premature atrial beats from one focus or several: single, in runs, aberrant or not conducted."""
    couplings = [random.uniform(0.48, 0.85) for _ in range(random.choice((1, 1, 2, FOCI)))]
    scatter, reset = random.uniform(0.01, 0.12), random.uniform(1.0, 1.35)
    goes_on = random.choice((0, 0, 0.15, 0.4, 0.7))
    blocked, aberrant = (random.choice((0, 0, 0, 0, 0.3)) for _ in range(2))

    def event(plan: Plan, cycle_s: float) -> None:
        focus = random.randrange(len(couplings))
        early_s = max(cycle_s * couplings[focus] * random.gauss(1, scatter), 0.32)
        pause_s = cycle_s * reset * random.gauss(1, 0.02 + scatter / 2)
        if random.random() < blocked:
            plan.p_waves.append((plan.now_s + 0.8 * early_s, focus + 1))
            pause_s += 0.8 * early_s
        else:
            plan.beat(early_s, 1 if random.random() < aberrant else CONDUCTED, focus + 1)
            while random.random() < goes_on:
                plan.beat(max(early_s * random.gauss(0.92, scatter), 0.32), p_wave=focus + 1)
        plan.beat(pause_s, p_wave=SINUS_P)

    return event


def _ventricular(random: Random) -> Event:
    """Premature ventricular beats, through which the sinus node mostly keeps its own time."""
    couplings = [random.uniform(0.45, 0.85) for _ in range(random.choice((1, 1, 2, FOCI)))]
    scatter, goes_on = random.uniform(0.01, 0.1), random.choice((0, 0, 0.15, 0.5))
    resets, recovery_s = random.random() < 0.25, random.uniform(0.42, 0.7)

    def event(plan: Plan, cycle_s: float) -> None:
        focus, due_s = random.randrange(len(couplings)), plan.now_s + cycle_s
        plan.beat(max(cycle_s * couplings[focus] * random.gauss(1, scatter), 0.33), focus + 1)
        while random.random() < goes_on:
            plan.beat(random.uniform(0.33, 0.55), random.randrange(len(couplings)) + 1)
        if resets:
            due_s = plan.now_s + max(cycle_s * random.uniform(1.05, 1.3), recovery_s)
        while due_s < plan.now_s + recovery_s:
            plan.p_waves.append((due_s, SINUS_P))
            due_s += cycle_s
        plan.beat(due_s - plan.now_s, p_wave=SINUS_P)

    return event


def _block(random: Random) -> Event:
    """Second-degree block: a P wave with no beat, after a lengthening delay (Wenckebach) or none."""
    longest_delay_s = random.choice((0, random.uniform(0.06, 0.2)))

    def event(plan: Plan, cycle_s: float) -> None:
        due_s = plan.now_s
        for step in range(1, random.randint(2, 5) if longest_delay_s else 1):
            due_s += cycle_s
            plan.p_waves.append((due_s, SINUS_P))
            plan.beat(due_s + longest_delay_s * (1 - 0.5**step) - plan.now_s)
        plan.p_waves.append((due_s + cycle_s, SINUS_P))
        plan.beat(due_s + 2 * cycle_s - plan.now_s, p_wave=SINUS_P)

    return event


def _pause(random: Random) -> Event:
    """A sinus pause, ended by the sinus node or by an escape beat."""
    longest, escapes = random.uniform(1.5, 3.2), random.random() < 0.4

    def event(plan: Plan, cycle_s: float) -> None:
        pause_s = min(cycle_s * longest * random.uniform(0.75, 1), 3.8)
        plan.beat(pause_s, p_wave=None if escapes and random.random() < 0.7 else SINUS_P)

    return event


def _endless(intervals_s: Intervals, random: Random) -> Iterator[float]:
    """The run forwards, then backwards, and so on, from a random place, so that there is no jump."""
    there_and_back = np.concatenate([intervals_s, intervals_s[-2:0:-1]]).tolist()
    yield from there_and_back[random.randrange(len(there_and_back)) :]
    while True:
        yield from there_and_back
