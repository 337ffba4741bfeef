import itertools
import signal
import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.live.helpers import until
from videodehaze.engine.pipeline import Channel, Pipeline


class Numbers:
    def __init__(self, items):
        self.items, self.taken, self.closed_on = items, 0, None
        self.interrupted = threading.Event()

    def __iter__(self):
        try:
            for item in self.items:
                self.taken += 1
                yield item
        finally:
            self.closed_on = threading.current_thread().name

    def interrupt(self):
        self.interrupted.set()


class Keeper:
    def __init__(self, on_write=lambda item: None, on_close=lambda: None):
        self.items, self.closings = [], 0
        self.on_write, self.on_close = on_write, on_close

    def write(self, item):
        self.on_write(item)
        self.items.append(item)

    def close(self):
        self.closings += 1
        self.on_close()


def same(item):
    return item


def fail(*_):
    raise OSError("broken")


@given(st.integers(0, 60), st.integers(1, 5), st.integers(0, 3))
def test_every_item_reaches_every_sink_in_order(count, depth, sink_count):
    source, sinks = Numbers(range(count)), [Keeper() for _ in range(sink_count)]
    Pipeline(source, lambda item: -item, sinks, depth=depth).run()
    assert source.taken == count
    assert [(sink.items, sink.closings) for sink in sinks] == [([-n for n in range(count)], 1)] * sink_count


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("stage", ["source", "process", "write", "close"])
def test_an_error_in_any_stage_ends_all_of_them(stage, live):
    items = {"source": map(fail, [1]), "close": range(3)}.get(stage, itertools.count())
    source = Numbers(items)
    sinks = [Keeper(fail if stage == "write" else same, fail if stage == "close" else lambda: None), Keeper()]
    pipeline = Pipeline(source, fail if stage == "process" else same, sinks, live=live)
    pipeline.start()
    with pytest.raises(OSError, match="broken"):
        pipeline.wait(60)
    assert [sink.closings for sink in sinks] == [1, 1]
    assert source.closed_on == "videodehaze-capture"


def test_the_first_error_is_the_one_that_is_raised():
    with pytest.raises(OSError, match="broken"):
        Pipeline(Numbers(range(9)), same, [Keeper(fail, lambda: 1 / 0)]).run()


def test_a_blocked_sink_holds_back_a_file_within_bounds():
    gate, source = threading.Event(), Numbers(range(100))
    sink = Keeper(lambda _: gate.wait())
    pipeline = Pipeline(source, same, [sink], depth=2)
    pipeline.start()
    until(lambda: source.taken == 7)  # One in each stage and two in each queue.
    assert not pipeline.wait(0.1)
    assert source.taken == 7
    gate.set()
    assert pipeline.wait(60)
    assert sink.items == list(range(100))


def test_live_a_blocked_sink_holds_back_nothing_and_every_item_is_accounted_for():
    gate = threading.Event()
    slow, quick = Keeper(lambda _: gate.wait()), Keeper()
    pipeline = Pipeline(Numbers(range(500)), same, [slow, quick], live=True)
    pipeline.start()
    until(lambda: quick.closings)
    gate.set()
    assert pipeline.wait(60)
    assert len(slow.items) <= 5
    for sink, outbox in zip((slow, quick), pipeline.outboxes, strict=True):
        assert sink.items == sorted(sink.items)
        assert sink.items[-1] == 499
        assert len(sink.items) + outbox.dropped + pipeline.captured.dropped == 500


def test_live_sinks_are_closed_without_waiting_for_a_slow_frame():
    entered, gate, sink = threading.Event(), threading.Event(), Keeper()
    pipeline = Pipeline(Numbers([1]), lambda _: (entered.set(), gate.wait()), [sink], live=True)
    pipeline.start()
    assert entered.wait(60)
    pipeline.stop()
    until(lambda: sink.closings)
    gate.set()
    assert pipeline.wait(60)


def test_ctrl_c_closes_the_sinks_before_it_is_raised():
    main = threading.main_thread().ident

    def on_write(item):
        if item == 20:
            time.sleep(0.2)
            signal.pthread_kill(main, signal.SIGINT)

    finished = []
    source, sink = Numbers(itertools.count()), Keeper(on_write, lambda: finished.append(time.sleep(0.2)))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Pipeline(source, same, [sink]).run()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert finished
    assert source.interrupted.is_set()
    assert sink.items == list(range(len(sink.items)))


@pytest.mark.parametrize(("patience", "expected"), [(3600, [6, 7, 8, 9]), (0, [9])])
def test_a_lossy_channel_keeps_a_burst_but_nothing_stale(patience, expected):
    channel = Channel(4, lossy=True, patience=patience)
    for item in range(10):
        channel.put(item)
    time.sleep(0.02)
    channel.close()
    assert list(channel) == expected
    assert channel.dropped == 10 - len(expected)
    assert not channel.put(10)


def test_an_empty_channel_times_out():
    with pytest.raises(TimeoutError):
        Channel(1, lossy=False).get(0.01)


def test_an_idle_sink_gets_nothing_and_is_still_closed():
    class Idle:
        is_idle, calls = True, ()

        def write(self, _):
            self.calls += ("write",)

        def close(self):
            self.calls += ("close",)

    class Source(list):
        def interrupt(self):
            pass

    idle, busy = Idle(), Idle()
    busy.is_idle = False
    Pipeline(Source([1, 2]), str, [idle, busy]).run()
    assert (idle.calls, busy.calls) == (("close",), ("write", "write", "close"))
