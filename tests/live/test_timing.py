import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.live.helpers import rises
from videodehaze.live.feed import Backoff
from videodehaze.media.capture.timing import Backlog, Steps, Timeline


@given(st.lists(st.tuples(st.none() | st.floats(-1e9, 1e9), st.floats(0, 100)), min_size=2, max_size=50))
def test_timestamps_rise_and_stay_near_the_wall_clock_whatever_the_source_says(frames):
    timeline, steps, now, stamps = Timeline(), Steps(), 0.0, []
    for source_time, pause in frames:
        now += pause
        stamps.append(timeline.stamp(steps.to(source_time), now))
        assert abs(stamps[-1] - (now - frames[0][1])) < 2.1
    assert stamps[0] == 0
    assert rises(stamps)


def test_network_jitter_does_not_reach_the_timestamps():
    timeline = Timeline()
    stamps = [timeline.stamp(0.04, 7 + 0.2 * (number // 5)) for number in range(20)]
    assert stamps == pytest.approx([0.04 * number for number in range(20)])


@pytest.mark.parametrize(
    ("decoding", "true_interval", "falls_behind"),
    [(0.01, 0.04, False), (0.06, 0.04, True), (0.01, 0.041, False), (0.05, 0.1, False)],
)
def test_only_a_slow_reader_has_a_backlog_and_not_a_slow_camera(decoding, true_interval, falls_behind):
    backlog, now = Backlog(recorded=False), 0.0
    backlog.start(now)
    for number in range(5000):
        waited = max(0, number * true_interval - now)
        now += waited
        backlog.waited(waited, now)
        now += decoding
        backlog.advance(0.04)
    assert backlog.is_too_long(now) == falls_behind


def test_waits_grow_to_a_limit_and_start_short_again_after_a_success():
    backoff = Backoff(steady=0)
    waits = [backoff.failed() for _ in range(12)]
    assert rises(waits[:5])
    assert 4 <= waits[-1] <= 5
    backoff.working()
    assert backoff.failed() <= 0.25
