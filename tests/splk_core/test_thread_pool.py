"""Work is done, or refused with MemoryError, however little memory is left for threads."""

import _thread
import subprocess
import sys
import threading
import time
import weakref

import numpy as np
import psutil
import pytest

from splk_core import thread_pool
from splk_core.cores import spread

UNDER_LIMITS = """
import os, resource, signal, numpy as np, psutil, splk_core

X = np.random.default_rng(0).random((20_000, 2))
fit = lambda cores: splk_core.fit(X[:300], X[:300, 0], cores=cores)
model = fit(1)
expected = model.predict(X, cores=1).mean

def outcome(call, limit, used, spare):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    signal.alarm(60)
    size = getattr(psutil.Process().memory_info(), used) + spare
    resource.setrlimit(limit, (size, size))
    try:
        os._exit(0 if np.array_equal(call(), expected[:100]) else 3)
    except MemoryError:
        os._exit(2)

for call in (lambda: fit(2).predict(X[:100]).mean, lambda: model.predict(X, cores=2).mean[:100]):
    for limit in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        print(*(outcome(call, *limit, spare) for spare in (-200_000, 20_000_000)))
"""


@pytest.mark.skipif(not psutil.LINUX, reason="the limits need Linux")
def test_fitting_and_predicting_neither_hang_nor_end_the_process_under_a_memory_limit():
    codes = subprocess.check_output([sys.executable, "-c", UNDER_LIMITS], text=True).split()
    assert {"0"} <= set(codes) <= {"0", "2"}, codes


def test_the_caller_works_alone_while_threads_die_at_birth_and_has_help_again_afterwards(monkeypatch):
    stillborn = []
    with monkeypatch.context() as patch:
        patch.setattr(thread_pool, "_idle", [thread_pool._PoolThread()])
        with monkeypatch.context() as starving:
            starving.setattr(_thread, "start_new_thread", lambda *call: stillborn.append(call))
            assert spread(abs, range(-3, 0), 2) == [3, 2, 1]
        assert len(stillborn) == 1
        both = threading.Barrier(2, timeout=60)
        assert sorted(spread(lambda _: both.wait(), range(2), 2)) == [0, 1]


def test_a_pool_threads_error_reaches_the_caller():
    caller, both = threading.get_ident(), threading.Barrier(2, timeout=60)

    def work(_):
        both.wait()
        if threading.get_ident() != caller:
            raise MemoryError

    with pytest.raises(MemoryError):
        spread(work, range(2), 2)


def test_idle_threads_keep_no_results_alive():
    result = weakref.ref(spread(np.zeros, [1, 2], 2)[0])
    deadline = time.monotonic() + 60
    while result() is not None:
        assert time.monotonic() < deadline
        time.sleep(0.01)
