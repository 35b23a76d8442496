"""Runs the jobs of `afdl detect` here, or in worker processes once those would pay for their start."""

import os
from collections.abc import Callable, Generator, Sequence
from time import monotonic

from afdl.cli.job import Job, Outcome, Settings, run
from afdl.detection.track import Detector

_WORTH_WORKERS_S = 3.0


def run_all(
    jobs: Sequence[Job],
    settings: Settings,
    detector: Detector,
    workers: int | None,
    progress: Callable[[float], None],
) -> Generator[Outcome, None, None]:
    """Yield each job's outcome, in order. `progress` gets the number of jobs done, with fractions.

    Unless `workers` is given, the first jobs run here, and their pace decides about the rest. That also
    lets this process fill the cache of compiled code once, where every worker would otherwise compile.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    spent_s = 0.0
    done = 0
    while done < len(jobs):
        left = len(jobs) - done
        count = min(workers or cores, left)
        if count > 1 and (workers or spent_s / max(done - 1, 1) * left > _WORTH_WORKERS_S):
            from afdl.cli.workers import run_in_workers

            yield from run_in_workers(jobs[done:], settings, count, _after(done, progress))
            return
        began_s = monotonic()
        outcome = run(jobs[done], settings, detector, _after(done, progress))
        # The first job's time is mostly imports, and says little about the others.
        spent_s += monotonic() - began_s if done else 0.0
        done += 1
        progress(done)
        yield outcome


def _after(done: int, progress: Callable[[float], None]) -> Callable[[float], None]:
    return lambda more: progress(done + more)
