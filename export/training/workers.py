"""Where independent jobs run: in this process, on local cores, or on a Ray cluster. The results are the same."""

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

from edge.errors import MindgripError, import_extra

Function = Callable[[Any, Any], Any]
"""A module-level function of the shared value and one job."""


class Pool(Protocol):
    def __call__(self, function: Function, jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield each job's index and result, as it finishes."""


@dataclass(frozen=True)
class Workers:
    processes: int | None = None
    """None is one for each core."""
    ray: str | None = None
    """A Ray cluster's address, `auto` for the one that this machine is in, or `local` to start one on loopback."""
    device: str = "cpu"

    @property
    def count(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.processes or (1 if self.device == "cuda" else cores or 1)

    @contextmanager
    def open(self, shared: Any) -> Iterator[Pool]:
        """A pool whose workers each get `shared` once. They start with the first jobs that need them."""
        with ExitStack() as stack:
            start = cache(lambda: stack.enter_context((_on_ray if self.ray else _on_cores)(self, shared)))

            def pool(function: Function, jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
                if jobs and (self.ray or min(self.count, len(jobs)) > 1):
                    return start()(function, jobs)
                return ((index, function(shared, job)) for index, job in enumerate(jobs))

            yield pool


IN_PROCESS = Workers(processes=1)

_shared: Any = None


def _start_worker(shared: Any) -> None:
    global _shared
    _shared = shared
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for jobs forever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(function: Function, job: Any) -> Any:
    return function(_shared, job)


@contextmanager
def _on_cores(workers: Workers, shared: Any) -> Iterator[Pool]:
    # Neither OpenMP nor CUDA survives a fork.
    executor = ProcessPoolExecutor(workers.count, multiprocessing.get_context("spawn"), _start_worker, (shared,))

    def pool(function: Function, jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        try:
            futures = {executor.submit(_call, function, job): index for index, job in enumerate(jobs)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenProcessPool as error:
            raise MindgripError("a worker process died, perhaps for lack of memory; lower --jobs") from error

    try:
        yield pool
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _on_ray(workers: Workers, shared: Any) -> Iterator[Pool]:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    options: dict[str, Any] = {}
    if workers.ray == "local":
        # Despite its name this holds on Linux too: off, it keeps every Ray address on loopback.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        options = {"num_cpus": workers.count, "include_dashboard": False}
    ray = import_extra("ray", "cluster")
    try:
        ray.init(workers.ray, logging_level=logging.ERROR, log_to_driver=False, **options)
    except (ConnectionError, ValueError) as error:
        raise MindgripError(f"--ray {workers.ray}: no Ray cluster answers ({error}); check the address") from error

    def pool(function: Function, jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        task = ray.remote(num_cpus=1, num_gpus=int(workers.device == "cuda"))(function)
        waiting = {task.remote(stored, job): index for index, job in enumerate(jobs)}
        while waiting:
            (done,), _ = ray.wait(list(waiting))
            try:
                yield waiting.pop(done), ray.get(done)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from error

    try:
        stored = ray.put(shared)
        yield pool
    finally:
        ray.shutdown()
