"""Running a job on a `concurrent.futures` executor or a Dask client.

A chunk's output depends only on its range, so it matters neither where it runs nor how often: Dask
reruns the chunks of a worker that dies. The task, with its tables, travels once to each worker. Dask
sees to that itself. Other executors' workers keep the last few tasks by token, and ask for one they lack.
"""

import pickle
import queue
import secrets
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from . import checks, progress
from .errors import InputError
from .parallel import Job, Part, resolve_workers, run_locally

#: Remote chunks grow until they last this long, which hides the round trip.
CHUNK_SECONDS = 0.2
KEPT_TASKS = 4

_kept: dict[str, Any] = {}


def run_job(job: Job[Part], workers: int | None, executor: Any) -> None:
    """Work through a job: on local threads, or with `workers` chunks at a time running on `executor`."""
    if executor is None:
        return run_locally(job, workers)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {checks.shown(executor)}"
        )
    is_dask = hasattr(executor, "scheduler_info")
    capacity = sum(executor.nthreads().values()) if is_dask else getattr(executor, "_max_workers", None)
    n_workers = resolve_workers(workers) if workers is not None or not capacity else capacity
    stop = np.zeros(1, np.uint8)
    if is_dask:
        task = executor.submit(_unpack, _pack(job.task), pure=False)
        try:
            return _feed(
                job, 2 * n_workers, lambda chunk, _: executor.submit(_timed, task, *chunk, pure=False)
            )
        finally:
            task.cancel()
    if isinstance(executor, ThreadPoolExecutor):
        try:
            return _feed(job, n_workers, lambda chunk, _: executor.submit(_timed, job.task, *chunk, stop))
        finally:
            stop[0] = 1
    token, payload = secrets.token_hex(16), _pack(job.task)
    return _feed(
        job,
        n_workers,
        lambda chunk, lacking: executor.submit(_by_token, token, payload if lacking else None, *chunk),
    )


def _feed(job: Job[Part], window: int, submit: Callable[[tuple[int, int], bool], Any]) -> None:
    """Keep `window` chunks under way. `submit` is told when the chunk's last worker lacked the task."""
    finished: queue.SimpleQueue[tuple[int, int]] = queue.SimpleQueue()
    running: dict[tuple[int, int], Any] = {}

    def start(chunk: tuple[int, int], lacking: bool) -> None:
        running[chunk] = submit(chunk, lacking)
        running[chunk].add_done_callback(lambda _: finished.put(chunk))

    taken = done = 0
    wanted = float(job.block)
    try:
        while done < job.n:
            while taken < job.n and len(running) < window:
                count = min(job.chunk_size(wanted), job.n - taken)
                start((job.first + taken, count), False)
                taken += count
            try:
                first, count = finished.get(timeout=0.1)
            except queue.Empty:
                continue
            reply = running.pop((first, count)).result()
            if reply is None:
                start((first, count), True)
                continue
            part, seconds = reply
            job.collect(first, part)
            done += count
            wanted = count * min(16.0, CHUNK_SECONDS / (seconds + 1e-9))
            progress.report(job.label, done, job.n)
    finally:
        for future in running.values():
            future.cancel()


def _pack(task: Any) -> bytes:
    return zlib.compress(pickle.dumps(task), level=1)  # tables of states shrink many times over


def _unpack(payload: bytes) -> Any:
    return pickle.loads(zlib.decompress(payload))


def _timed(task: Any, first: int, count: int, stop: Any = None) -> tuple[Any, float]:
    started = time.perf_counter()
    part = task(first, count, np.zeros(1, np.uint8) if stop is None else stop)
    return part, time.perf_counter() - started


def _by_token(token: str, payload: bytes | None, first: int, count: int) -> tuple[Any, float] | None:
    task = _kept.get(token)
    if task is None and payload is not None:
        for stale in list(_kept)[: 1 - KEPT_TASKS]:
            _kept.pop(stale, None)
        task = _kept[token] = _unpack(payload)
    return None if task is None else _timed(task, first, count)
