"""Rows shared among threads: each is done once, whatever the helpers do."""

import gc
import multiprocessing
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Dehazer
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.bands import first_row, next_row
from videodehaze.core.workers import Workers

from .scenes import still

MANY_PIXELS = 10**8


@kernel
def visit(bands, visits, work):
    y = first_row(bands, len(visits))
    while y < len(visits):
        for _ in range(work):
            visits[y, 1] = np.sqrt(visits[y, 1] + 1)
        visits[y, 0] += 1
        y = next_row(bands, len(visits), y)


def helpers():
    return {thread for thread in threading.enumerate() if thread.name == "dehazer-helper"}


@given(st.integers(1, 300), st.integers(1, 6), st.sampled_from([0, 5000]))
def test_every_row_is_done_once_before_the_call_returns(rows, threads, work):
    workers = Workers(threads)
    for _ in range(3):
        visits = np.zeros((rows, 2))
        workers.share(visit, MANY_PIXELS, visits, work)
        assert (visits[:, 0] == 1).all()


def test_the_caller_waits_for_a_slow_helper_and_leaves_it_the_band():
    begun, visits = threading.Event(), np.zeros((2, 2))

    def job(bands):
        if threading.current_thread() is threading.main_thread():
            assert begun.wait(60)
            while not bands[0].any():
                pass
            visit(bands, visits, 0)
        else:
            begun.set()
            visit(bands, visits, 20_000_000)

    Workers(2).share(job, MANY_PIXELS)
    assert visits[:, 0].tolist() == [1, 1]
    assert visits[0, 1] > 1


def test_helpers_end_with_their_dehazer():
    before, dehazer = helpers(), Dehazer(threads=3)
    dehazer.process(still("foggy", 1280, 720))
    started = helpers() - before
    assert len(started) == 2
    del dehazer
    gc.collect()
    for thread in started:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_carries_on_without_the_helpers():
    workers = Workers(2)
    workers.share(visit, MANY_PIXELS, np.zeros((50, 2)), 0)

    def carry_on():
        visits = np.zeros((50, 2))
        for _ in range(3):
            workers.share(visit, MANY_PIXELS, visits, 0)
        assert (visits[:, 0] == 3).all()

    child = multiprocessing.get_context("fork").Process(target=carry_on, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
