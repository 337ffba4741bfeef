"""Reloading the camera file, and keeping what was set while the server ran."""

import asyncio
import json
import resource
import signal
import socket

import psutil
import pytest

from tests.live.helpers import probe, rises, until
from tests.server.helpers import RtspClient, patched
from videodehaze.server.config import load_camera_file
from videodehaze.server.state import State
from videodehaze.settings import Settings


def test_a_reload_touches_only_what_changed_and_a_bad_file_nothing(serve, clip, tmp_path):
    defaults = {"source": str(clip), "fps": 10}
    cameras = {"same": {"outputs": "same.mkv"}, "tuned": {"outputs": "tuned.mkv"}, "resized": None, "old": None}
    server = serve(cameras, "--watch", defaults=defaults)
    for name in cameras:
        server.await_state(name)
    with RtspClient(server.rtsp_port) as leaving, RtspClient(server.rtsp_port) as staying:
        leaving.play("old")
        staying.play("resized")
        del cameras["old"]
        cameras |= {"tuned": cameras["tuned"] | {"strength": 0.5}, "resized": {"size": "80x48"}, "new": None}
        server.describe(cameras, defaults=defaults)
        until(lambda: "1 added, 2 changed, 1 removed" in server.log)
        leaving.await_end()
        server.await_frames("resized")
        assert rises(staying.frames(server.encoded("resized") + 5))
    server.await_state("new")
    assert b"\xff\xc0\x00\x11\x08\x00\x30\x00\x50" in server.ask("/cameras/resized/snapshot.jpg")[1]  # Its size.
    server.describe({"same": {"source": "rtsp://ann:hush@127.0.0.1/", "strenght": 1}})
    until(lambda: "'strenght'; the nearest is 'strength'; the cameras run on as they were" in server.log)
    strengths = {name: each["strength"] for name, each in server.cameras().items()}
    assert strengths == {"same": 1, "tuned": 0.5, "resized": 1, "new": 1}
    server.await_frames("same")
    server.process.terminate()
    assert server.process.wait(60) == 0
    # A camera that had been stopped would have begun a second file.
    assert sorted(path.name for path in tmp_path.glob("*.mkv")) == ["same.mkv", "tuned.mkv"]
    assert rises(probe(tmp_path / "same.mkv")[1])
    assert "hush" not in server.log
    assert "Traceback" not in server.log


def test_choices_outlast_sighup_a_full_disk_and_a_kill(serve, clip, tmp_path):
    server = serve({"gate": {"source": str(clip), "fps": 10}})
    text, state = server.path.read_text(), tmp_path / "cameras.state.json"
    server.await_state("gate")
    assert server.patch("gate", method="dcp", strength=1.5)[0] == 200
    server.process.send_signal(signal.SIGHUP)
    until(lambda: "0 added, 0 changed, 0 removed" in server.log)
    saved = state.read_text()
    psutil.Process(server.process.pid).rlimit(resource.RLIMIT_FSIZE, (10, 10))
    gate = server.patch("gate", strength=0.3)[1]
    assert (gate["strength"], gate["storage_problem"]) == (0.3, "the state file cannot be written")
    assert b"Changes last only until the server stops" in server.ask("/page/cameras")[1]
    assert (state.read_text(), json.loads(saved)["version"]) == (saved, 1)
    workers = server.workers()
    server.kill()
    until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))
    gate = serve(server.path).cameras()["gate"]
    assert (gate["method"], gate["strength"]) == ("dcp", 1.5)
    assert server.path.read_text() == text


LOOK = {
    "always": True,
    "threshold": 0.2,
    "denoise": 0.5,
    "tint": -0.25,
    "exclude": [[0, 0, 0.25, 0.1], [0.5, 0.5, 0.5, 0.5]],
    "warmth": 0.5,
    "saturation": 0.8,
    "brightness": -1,
    "keep_distance": 0.3,
    "region": [0, 0, 1, 0.5],
}


def test_every_control_is_a_key_and_a_field_and_is_kept_until_its_camera_is_removed(serve, clip):
    def look():
        return {key: server.cameras()["gate"][key] for key in LOOK}

    defaults, in_file = {"source": str(clip), "fps": 5}, {"region": [0.5, 0, 0.5, 1], "warmth": -1}
    server = serve({"gate": in_file}, defaults=defaults)
    server.await_state("gate")
    at_first = look()
    assert at_first == {key: getattr(Settings(), key) for key in LOOK} | in_file
    assert server.patch("gate", lut=str(clip))[0] == server.patch("gate", fog_webhook=server.url)[0] == 400
    assert server.patch("gate", warmth=0, region=[0, 0, 2, 1])[0] == 400
    assert look() == at_first
    assert server.patch("gate", region=None)[1]["region"] is None
    assert server.patch("gate", **LOOK)[0] == 200
    server.kill()
    server = serve(server.path, "--watch")
    server.await_state("gate")
    assert look() == LOOK
    for cameras in {"yard": None}, {"gate": in_file}:
        server.describe(cameras, defaults=defaults)
        until(lambda cameras=cameras: server.cameras().keys() == cameras.keys())
    assert look() == at_first


def test_while_a_method_loads_that_is_told_and_other_changes_apply(serve, clip, tmp_path):
    slow = """
import os, time, videodehaze.live.session as session
def warm_up(settings, like=None, real=session.warm_up):
    while settings.method == "dcp" and not os.path.exists("go"):
        time.sleep(0.05)
    return real(settings, like)
session.warm_up = warm_up
"""

    def in_force():
        return tuple(server.cameras()["gate"][key] for key in ("method", "loading_method", "strength"))

    server = serve({"gate": {"source": str(clip), "fps": 5}}, env=patched(tmp_path, slow))
    server.await_state("gate")
    with socket.create_connection(("127.0.0.1", server.port)) as impatient:
        body = b'{"method": "dcp", "strength": 1.5}'
        impatient.sendall(b"PATCH /api/cameras/gate HTTP/1.0\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))
        until(lambda: in_force() == ("auto", "dcp", 1.5))
    assert server.patch("gate", strength=0.5)[0] == 200
    assert in_force() == ("auto", "dcp", 0.5)
    (tmp_path / "go").touch()
    until(lambda: in_force() == ("dcp", None, 0.5))


def test_a_data_folder_that_is_mounted_late_gets_its_recordings_and_gives_its_choices(serve, clip, tmp_path):
    (nas := tmp_path / "unmounted").mkdir()
    choices = {"gate": {"strength": {"value": 1.5, "instead_of": 1.0}}}
    (nas / "cameras.state.json").write_text(json.dumps({"version": 1, "cameras": choices}))
    server = serve({"gate": {"source": str(clip), "fps": 5, "outputs": "%F/a.mp4", "segment": 60}}, "--data-dir", "nas")
    until(lambda: server.cameras()["gate"]["failing_outputs"])
    assert server.patch("gate", warmth=1)[1]["storage_problem"] == "the data folder does not exist"
    nas = nas.rename(tmp_path / "nas")
    until(lambda: list(nas.glob("*/*.mp4")))
    until(lambda: "warmth" in (nas / "cameras.state.json").read_text())
    until(lambda: not server.cameras()["gate"]["storage_problem"])
    gate = server.cameras()["gate"]
    assert (gate["strength"], gate["warmth"], server.log.count("cannot write")) == (1.5, 1, 1)


@pytest.fixture
def gate(tmp_path):
    def load(strength=1):
        (tmp_path / "c.yaml").write_text(f"cameras: {{gate: {{source: a.mp4, strength: {strength}}}}}")
        return load_camera_file(tmp_path / "c.yaml").cameras[0]

    return load


def choose(path, config, **changes):
    state = State(path)
    state.note(config, changes)
    asyncio.run(state.save())
    return state


def test_the_state_file_of_release_0_2_opens_whole(gate, tmp_path):
    chosen = {"method": "dcp", "strength": 1.5, "always": True, "warmth": 0.5, "saturation": 0.8, "brightness": -1.0}
    chosen |= {"keep_distance": 0.3, "region": (0.0, 0.0, 1.0, 0.5)}
    before = ["auto", 1.0, False, 0.0, 1.0, 0.0, 0.0, None]
    choices = {key: {"value": chosen[key], "instead_of": old} for key, old in zip(chosen, before, strict=True)}
    (path := tmp_path / "s.json").write_text(json.dumps({"version": 1, "cameras": {"gate": choices}}))
    assert State(path).applied_to(gate()).settings == Settings(**chosen)
    choose(path, gate(), threshold=0.3)
    assert State(path).applied_to(gate()).settings == Settings(**chosen, threshold=0.3)


def test_a_later_edit_of_the_file_wins(gate, tmp_path):
    choose(tmp_path / "s.json", gate(), strength=1.5, method="gf")
    settings = State(tmp_path / "s.json").applied_to(gate(0.7)).settings
    assert (settings.strength, settings.method) == (0.7, "gf")


@pytest.mark.parametrize(
    "content",
    [b"", b"\0" * 99, b"\xff\xfe\0", b"[]", b"{}", b"[" * 9999, b'{"version": 1, "cam', b'{"version": "1"}']
    + [
        b'{"version": 1, "cameras": {"gate": %b}}' % choices
        for choices in (b"3", b'{"strength": {"value": 9, "instead_of": 1}}', b'{"crf": {"value": 9, "instead_of": 1}}')
    ],
    ids=lambda content: ascii(content[-30:]),
)
def test_a_damaged_state_file_is_reported_and_kept(gate, tmp_path, caplog, content):
    (path := tmp_path / "s.json").write_bytes(content)
    assert State(path).applied_to(gate()) == gate()
    assert "s.json is damaged, and is kept as s.json.damaged-1" in caplog.text
    choose(path, gate(), strength=2)
    assert State(path).applied_to(gate()).settings.strength == 2
    assert (tmp_path / "s.json.damaged-1").read_bytes() == content


def test_the_state_of_a_later_release_is_not_written_over(gate, tmp_path, caplog):
    (path := tmp_path / "s.json").write_text('{"version": 2}')
    assert choose(path, gate(), strength=2).applied_to(gate()).settings.strength == 2
    assert path.read_text() == '{"version": 2}'
    assert "it has format 2, and this release knows only 1; changes last only until" in caplog.text
