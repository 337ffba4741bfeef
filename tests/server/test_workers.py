"""Worker processes that crash and hang."""

from contextlib import suppress

import psutil

from tests.live.helpers import probe, rises, until
from tests.server.helpers import RtspClient


def test_a_worker_is_replaced_and_the_other_loses_nothing(serve, clip, tmp_path):
    defaults = {"source": str(clip), "fps": 5, "outputs": "${camera}.mp4"}
    server = serve({"hit": None, "spared": None}, "--workers", 2, defaults=defaults)

    def worker_of(name):
        return next((each for each in server.workers() if f"{tmp_path}/{name}" in str(each.open_files())), None)

    server.await_frames("spared")
    server.await_frames("hit")
    assert server.patch("hit", strength=0.4)[0] == 200
    spared, frames = until(lambda: worker_of("spared")), server.cameras()["hit"]["frames"]
    with RtspClient(server.rtsp_port) as viewer:
        viewer.play("hit")
        until(lambda: worker_of("hit")).kill()
        until(lambda: "was killed by signal 9" in server.log)
        server.await_frames("hit")
        (frozen := until(lambda: worker_of("hit"))).suspend()
        try:
            server.await_state("hit", "offline")
            assert server.ask("/cameras/spared/snapshot.jpg")[0] == 200
            until(lambda: "has stopped answering" in server.log, 120)
            until(lambda: not frozen.is_running())
        finally:
            with suppress(psutil.NoSuchProcess):
                frozen.kill()
        server.await_frames("hit", 5)
        assert rises(viewer.frames(server.encoded("hit") + 5))
    hit, other = server.cameras().values()
    assert (hit["strength"], hit["reconnects"], hit["frames"] > frames, other["reconnects"]) == (0.4, 2, True, 0)
    assert worker_of("spared") == spared
    assert [server.metrics()["worker_restarts_total", number] for number in "12"] == [2, 0]
    server.process.terminate()
    assert server.process.wait(60) == 0
    assert not spared.is_running()
    assert [path.name for path in tmp_path.glob("spared*")] == ["spared.mp4"]
    assert all(probe(path)[1] for path in tmp_path.glob("*.mp4"))
    assert "Traceback" not in server.log
