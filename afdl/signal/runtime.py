"""What an analysis runs on: ONNX sessions, and the threads that it may use."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import onnxruntime


def open_session(path: Path) -> onnxruntime.InferenceSession:
    """A single-threaded session: afdl spreads whole blocks over threads, which suits small networks."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # From bytes, so that the model cannot name other files to be read.
    return onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])


In = TypeVar("In")
Out = TypeVar("Out")

# Each thread holds a block of signal, so this also bounds memory.
_MOST_THREADS = 8
_limit = _MOST_THREADS


def set_threads(count: int) -> None:
    """Limit this process's analyses to `count` threads, as workers that share a machine should."""
    global _limit
    _limit = max(1, count)


def map_in_order(work: Callable[[In], Out], items: Sequence[In]) -> Iterator[Out]:
    """`map` on threads, running only a little ahead of its reader."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(_limit, cores, len(items))
    if threads <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Out]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
