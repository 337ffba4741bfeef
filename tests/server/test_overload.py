"""When the processor cannot keep up."""

import signal
import threading

import pytest

from tests.live.helpers import until
from tests.server.helpers import RtspClient, patched
from videodehaze.server.alerts import LossMeter
from videodehaze.system.cpu_queue import CpuQueue

SLOW = """
import os, time
from videodehaze.engine.processor import Processor
def process(*given, real=Processor.process):
    time.sleep(0.2 * os.path.exists("slow"))
    return real(*given)
Processor.process = process
"""


def test_turns_go_round_in_order(monkeypatch):
    def work(number):
        for _ in range(3):
            with cpu_queue.slot(), cpu_queue.slot():
                order.append(number)
                until(lambda: len(cpu_queue._waiting) == min(3, 12 - len(order)))

    monkeypatch.setattr("videodehaze.system.cpu_queue._LEASE", 600)
    cpu_queue, order = CpuQueue(1), []
    threads = [threading.Thread(target=work, args=[number]) for number in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (order, sorted(order[:4])) == (order[:4] * 3, [0, 1, 2, 3])


def test_a_turn_that_never_ends_holds_nobody_up():
    def work():
        with cpu_queue.slot():
            done.set()

    cpu_queue, done = CpuQueue(1), threading.Event()
    with cpu_queue.slot():
        threading.Thread(target=work, daemon=True).start()
        assert done.wait(60)


@pytest.mark.parametrize(
    ("losses", "verdicts"),
    [([0, 0, 30] + [0] * 12, "-" * 15), ([0] + [2] * 5 + [0] * 11, "---" + "!" * 12 + "--")],
    ids=["one stall", "lasting"],
)
def test_only_lasting_loss_is_overload(losses, verdicts):
    meter, found = LossMeter(), ""
    for report in range(len(losses)):
        meter.note(report / 2, 8 * report, sum(losses[: report + 1]))
        found += "-!"[meter.is_overloaded]
    assert found == verdicts


def test_the_api_and_the_log_tell_of_it_while_it_lasts(serve, clip, tmp_path):
    cameras, defaults = {"passing": {"passthrough": True}, "plain": None}, {"source": str(clip), "always": True}
    (tmp_path / "slow").touch()
    server = serve(cameras, defaults=defaults, env=patched(tmp_path, SLOW))
    until(lambda: all(each["overloaded"] for each in server.cameras().values()))
    until(lambda: "cannot keep up" in server.log)
    assert server.metrics()["overloaded", "plain"] == 1
    for name in cameras:
        with RtspClient(server.rtsp_port) as viewer:
            assert viewer.play(name).frames(6)[-1] > 0.3  # Video keeps its time, with fewer frames.
    assert server.log.count("the processor cannot keep up") == 1
    server.describe({"idle": {"source": "none.mp4"}})
    server.process.send_signal(signal.SIGHUP)
    until(lambda: "the processor keeps up again" in server.log)
