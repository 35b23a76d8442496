"""Runs the tasks of `afdl detect` here, or in worker processes once those would pay for their start."""

import os
from collections.abc import Callable, Generator, Sequence
from time import monotonic

from afdl.batch.task import Outcome, Settings, Task, run
from afdl.detection.track import Detector

_WORTH_WORKERS_S = 3.0


def run_all(
    tasks: Sequence[Task],
    settings: Settings,
    detector: Detector,
    workers: int | None,
    progress: Callable[[float], None],
) -> Generator[Outcome, None, None]:
    """Yield each task's outcome, in order. `progress` gets the number of tasks done, with fractions.

    Unless `workers` is given, the first tasks run here, and their pace decides about the rest. That also
    lets this process fill the cache of compiled code once, where every worker would otherwise compile.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    spent_s = 0.0
    done = 0
    while done < len(tasks):
        left = len(tasks) - done
        count = min(workers or cores, left)
        if count > 1 and (workers or spent_s / max(done - 1, 1) * left > _WORTH_WORKERS_S):
            from multiprocessing import current_process

            from afdl.batch.workers import run_in_workers

            if not current_process().daemon:  # The worker of a user's own pool may start none.
                yield from run_in_workers(tasks[done:], settings, count, _after(done, progress))
                return
        began_s = monotonic()
        outcome = run(tasks[done], settings, detector, _after(done, progress))
        # The first task's time is mostly imports, and says little about the others.
        spent_s += monotonic() - began_s if done else 0.0
        done += 1
        progress(done)
        yield outcome


def _after(done: int, progress: Callable[[float], None]) -> Callable[[float], None]:
    return lambda more: progress(done + more)
