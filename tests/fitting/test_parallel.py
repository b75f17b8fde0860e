"""Workers that die, cores that may not be used, and progress."""

import multiprocessing
import os
from concurrent.futures import Executor, Future

import loky
import pytest

import fitpop
from fitpop.fitting import parallel


def test_a_worker_that_dies_is_a_fit_error(monkeypatch):
    monkeypatch.setattr(parallel, "START_UP", -1)
    parent = os.getpid()

    def work():
        return os.getpid() == parent or os._exit(1)

    with pytest.raises(fitpop.FitError, match="died.*jobs=1"):
        list(parallel.run(work, iter([()] * 3), 3, 2, None))


def test_the_callers_own_pool_goes_on_and_ours_ends(monkeypatch):
    monkeypatch.setattr(parallel, "START_UP", -1)
    theirs = loky.get_reusable_executor(1)
    worker = theirs.submit(os.getpid).result()
    try:
        ours = set(parallel.run(os.getpid, iter([()] * 3), 3, 2, None)) - {os.getpid()}
        assert ours
        assert not ours & {child.pid for child in multiprocessing.active_children()}
        assert theirs.submit(os.getpid).result() == worker
    finally:
        theirs.shutdown()


def test_another_failure_of_a_worker_is_left_as_it_is():
    class Failing(Executor):
        def submit(self, work, /, *arguments):
            (future := Future()).set_exception(KeyError("own"))
            return future

    with pytest.raises(KeyError):
        list(parallel.run(print, iter([()]), 1, 1, Failing()))


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs CPU affinity")
def test_all_cores_means_those_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0})
    assert parallel.check_workers(-1, None) == 1


def test_progress_must_be_a_function():
    with pytest.raises(fitpop.InputError, match="progress takes a function"):
        fitpop.fit_many({"t": [0, 1], "a": [1, 2], "b": [1, 3]}, progress=True)
