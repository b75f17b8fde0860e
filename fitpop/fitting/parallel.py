"""Running chunks of work here, in other processes, or on the user's executor."""

import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

from fitpop._typing import Rows
from fitpop.errors import FitError, InputError
from fitpop.spelling.caller import for_this_caller

Result = TypeVar("Result")
Progress = Callable[[int, int], object]
START_UP = 1.5  # seconds in which a new process imports fitpop; less work is finished here
IN_FLIGHT = 64  # chunks handed to an executor at a time: enough for a cluster, and little memory


def check_workers(jobs: int, executor: Any) -> int:
    """The number of cores to use."""
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"--jobs must be 1 or more, or -1 for every core, not {jobs!r}.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor takes a concurrent.futures executor. For Dask, pass client.get_executor()."
        )
    if jobs != -1:
        return int(jobs)
    from loky import cpu_count  # unlike the standard library's, it heeds affinity and quotas

    return int(cpu_count())


@dataclass(frozen=True)
class Workers:
    """Where the work on many series runs, and who hears how far it has come."""

    cores: int = 1
    executor: Executor | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.progress and not callable(self.progress):
            raise InputError(
                f"progress takes a function, not {self.progress!r}, since fitpop itself never "
                "prints. Try progress=lambda done, total: print(done, total)."
            )

    def over_series(
        self,
        work: Callable[..., Result],
        chunks: Sequence[Rows],
        arguments: Callable[[Rows], tuple[Any, ...]],
        total: int,
    ) -> Iterator[tuple[Rows, Result]]:
        """Each chunk of positions with `work(*arguments(chunk))`, in order.

        Of the `total` series, those in no chunk count as done from the start.
        """
        done = total - sum(len(rows) for rows in chunks)
        results = run(work, map(arguments, chunks), len(chunks), self.cores, self.executor)
        for result, rows in zip(results, chunks):
            yield rows, result
            done += len(rows)
            if self.progress:
                self.progress(done, total)


def run(
    work: Callable[..., Result],
    tasks: Iterator[tuple[Any, ...]],
    count: int,
    jobs: int,
    executor: Executor | None,
) -> Iterator[Result]:
    """The results of `count` tasks, in their order. Tasks are drawn only as they are needed."""
    if executor is not None:
        yield from _submitted(work, tasks, executor, IN_FLIGHT)
        return
    began = time.perf_counter()
    for done, task in enumerate(tasks, 1):
        yield work(*task)
        to_go = (time.perf_counter() - began) / done * (count - done)
        if jobs > 1 and to_go * (1 - 1 / jobs) > START_UP:
            pool = _processes(jobs)
            try:
                yield from _submitted(work, tasks, pool, 2 * jobs)
            finally:  # at once, or the chunks already handed over would delay a Ctrl-C
                pool.shutdown(kill_workers=True)


def _processes(jobs: int) -> Any:
    """Processes, as threads would wait on the interpreter.

    Unlike the standard library's, loky's need no `if __name__ == "__main__"` in the user's script,
    and take functions from a notebook. The pool is a private one: the caller may be using loky's
    shared executor.
    """
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Or a new process hands every temporary array back to Linux, at a fifth of its time.
    keep = dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(2**25))
    # Ctrl-C reaches the workers too, but it is for the caller to handle.
    ignore = signal.SIGINT, signal.SIG_IGN
    return ProcessPoolExecutor(
        jobs, initializer=signal.signal, initargs=ignore, env=one_thread | keep
    )


def _submitted(
    work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], executor: Executor, window: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(for_this_caller(work), *task))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise FitError(
            "A worker process died, most often because memory ran out or a model's own code "
            "crashed. Run with --jobs 1 and no executor, or on fewer series at a time."
        ) from None
    finally:
        for future in pending:
            future.cancel()
