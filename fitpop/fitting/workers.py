"""Running chunks of work here, on threads, or on the user's executor."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from numbers import Integral
from typing import Any, TypeVar

from fitpop.errors import InputError

Result = TypeVar("Result")
IN_FLIGHT = 64  # chunks handed to an executor at a time: enough for a cluster, and little memory


def check_workers(jobs: int, executor: Any) -> int:
    """The number of threads to use."""
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"--jobs must be 1 or more, or -1 for every core, not {jobs!r}.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor takes a concurrent.futures executor. For Dask, pass client.get_executor()."
        )
    return (os.cpu_count() or 1) if jobs == -1 else int(jobs)


def run(
    work: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    jobs: int,
    executor: Executor | None,
) -> Iterator[Result]:
    """The results in the order of the tasks. Tasks are drawn only as they are needed."""
    if executor is not None:
        yield from _submitted(work, tasks, executor, IN_FLIGHT)
    elif jobs > 1:
        # Threads: NumPy releases the interpreter on arrays of a chunk's size, and unlike processes
        # they need no `if __name__ == "__main__"` in the user's script.
        with ThreadPoolExecutor(jobs) as pool:
            yield from _submitted(work, tasks, pool, 2 * jobs)
    else:
        yield from (work(*task) for task in tasks)


def _submitted(
    work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], executor: Executor, window: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, *task))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
