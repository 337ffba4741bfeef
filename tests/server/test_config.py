import sys
from pathlib import Path

import pytest

from tests.live.helpers import COMMAND, free_port
from videodehaze.errors import SettingsError
from videodehaze.media.record.retention import Retention
from videodehaze.server.config import load_camera_file

URL = "rtsp://ann:hush@127.0.0.1/a"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "cameras.yaml").write_text(text, encoding)
        return load_camera_file(tmp_path / "cameras.yaml").cameras

    return load


def test_a_lut_lies_beside_the_camera_file_and_is_checked_with_it(tmp_path):
    (path := tmp_path / "c.yaml").write_text("defaults: {lut: a.cube}\ncameras: {gate: {source: a.mp4}}")
    (lut := tmp_path / "a.cube").write_text("LUT_1D_SIZE 2\n1 1 1\n0 0 0\n")
    assert load_camera_file(path).cameras[0].settings.lut == str(lut)
    lut.write_text("LUT_3D_SIZE 2\n")
    with pytest.raises(SettingsError, match=r"camera 'gate': .*a\.cube"):
        load_camera_file(path)


def test_a_whole_file(load, tmp_path, monkeypatch):
    monkeypatch.setenv("GATE_PASSWORD", "p@ss/#%41")
    monkeypatch.setenv("WHOLE", URL)
    gate, yard, porch, usb = load(
        """
cameras:
  gate: &shared
    source: rtsp://viewer:${GATE_PASSWORD}@camera.example/stream
    strength: 1.2
    outputs: [rtsp://localhost:8554/gate-clear, gate.mp4]
    segment: 60
  01: {<<: *shared, source: "$${x}.mp4", outputs: yard.ts, fps: 5}
  off:
    source: ${WHOLE}
  usb: {source: 0, size: 1280x720}
""".replace("\n", "\r\n"),
        "utf-8-sig",
    )
    assert gate.capture.address.location == "rtsp://viewer:p%40ss%2F%23%2541@camera.example/stream"
    assert (gate.settings.strength, gate.segment, gate.targets[1].place) == (1.2, 60, tmp_path / "gate.mp4")
    assert (yard.name, yard.capture.address.location, yard.capture.loop) == ("01", str(tmp_path / "${x}.mp4"), True)
    assert (porch.name, porch.capture.address.location) == ("off", URL)
    assert (usb.capture.address.kind, usb.capture.size) == ("device", (1280, 720))
    assert "hush" not in repr(porch)


def test_defaults_are_shared_and_a_camera_has_the_last_word(load, tmp_path):
    gate, yard, porch = load(
        """
defaults: {source: 'rtsp://127.0.0.1/${camera}', outputs: ['%F/${camera}.mp4'], segment: 60, keep_for: 7d, bitrate: 2M}
cameras:
  front gate:
  yard: {keep_for: 36 h, keep_size: 1.5GB, crf: 20, sound: false}
  porch: {outputs: []}
"""
    )
    assert gate.capture.address.location == "rtsp://127.0.0.1/front%20gate"
    assert (gate.targets[0].place, gate.bit_rate) == (tmp_path / "%F" / "front gate.mp4", 2_000_000)
    assert (gate.retention, yard.retention, porch.retention) == (Retention(604_800), Retention(129_600, 1.5e9), None)
    assert (yard.bit_rate, yard.settings.crf, yard.capture.sound, gate.capture.sound) == (None, 20, False, True)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("defaults: 3", "defaults: must hold"),
        ("defaults: {strength: 9}", "defaults: strength must be"),
        ("defaults: {outputs: a.mp4}", "is already an output of 'a'"),
        ("mqtt: mqtt://ann:hush@127.0.0.1", "mqtt: must hold"),
        ("mqtt: {broker: 'ann:hush@127.0.0.1'}", "must be a URL"),
        ("mqtt: {broker: 'http://ann:hush@127.0.0.1'}", "one of mqtt, mqtts"),
        ("mqtt: {broker: 'mqtt://127.0.0.1', topic: 'a/#'}", "topic must be"),
    ],
)
def test_an_error_names_the_block(load, block, words):
    with pytest.raises(SettingsError, match=words) as caught:
        load(f"{block}\ncameras: {{a: {{source: 0}}, b: {{source: 1}}}}")
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{strength: 1}", "source: is missing"),
        (f"{URL}", "must hold keys"),
        (f"{{source:{URL}}}", "unknown key"),
        (f"{{source: [{URL}]}}", "source: a source is"),
        ("{source: 'ftp://ann:hush@127.0.0.1/'}", "source: ftp://ann:***@127.0.0.1/: the protocol"),
        ("{source: '${NOT_SET_ANYWHERE}'}", "source: the environment variable NOT_SET_ANYWHERE is not set"),
        ("{source: 'a${b'}", "source: a variable is written"),
        ("{source: 0, strenght: 1}", "unknown key 'strenght'; the nearest is 'strength'"),
        ("{source: 0, strength: 9}", "strength must be a number from 0 to 2"),
        (f"{{source: 0, view: '{URL}'}}", "view cannot be a URL"),
        ("{source: 0, size: big}", "size must be"),
        ("{source: 0, loop: maybe}", "loop must be"),
        ("{source: 0, codec: nonesuch}", "codec"),
        ("{source: 0, method: matting}", "method: soft matting needs"),
        ("{source: 0, outputs: {a: b}}", "outputs: must be a list"),
        ("{source: 0, outputs: [a.png]}", "outputs: cannot write 'a.png'"),
        ("{source: 0, outputs: [./shared.mp4]}", "is already an output of 'first'"),
        ("{source: 0, segment: 5}", "segment needs"),
        ("{source: 0, outputs: '%F/a.mp4'}", "needs segment"),
        ("{source: 0, outputs: a.mp4, keep_for: 7d}", "so they need segment"),
        ("{source: 0, outputs: a.mp4, segment: 5, keep_for: 7}", "keep_for must be a time with its unit"),
        ("{source: 0, outputs: a.mp4, segment: 5, keep_for: 3m}", "keep_for must be a time with its unit"),
        ("{source: 0, outputs: a.mp4, segment: 5, keep_size: 50}", "keep_size must be a size with its unit"),
        ("{source: 0, bitrate: 2}", "bitrate must be bits a second"),
        ("{source: 0, bitrate: 2M, crf: 20}", "give one of them"),
    ],
)
def test_an_error_names_the_camera_and_the_key(load, monkeypatch, entry, words):
    monkeypatch.setitem(sys.modules, "pymatting", None)
    with pytest.raises(SettingsError) as caught:
        load(f"cameras:\n  first: {{source: 0, outputs: [shared.mp4]}}\n  gate: {entry}\n")
    assert "camera 'gate'" in str(caught.value)
    assert words in str(caught.value)
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    ["", "cameras:", "cameras: []", "camera: {a: {source: 0}}", "cameras: {a: {source: 0}, a: {source: 1}}"]
    + [f"cameras: {{{name}: {{source: 0}}}}" for name in ("a/b", "'..'", "''", '"a\\e[2J"', "x" * 65)],
)
def test_wrong_files_and_names_are_refused(load, text):
    with pytest.raises(SettingsError, match=r"cameras\.yaml"):
        load(text)


def test_nothing_starts_if_any_camera_is_wrong(spawn, clip, tmp_path):
    (tmp_path / "c.yaml").write_text(f"cameras:\n  a: {{source: {clip}, outputs: [a.mp4]}}\n  b: {{fps: 1}}")
    process = spawn(*COMMAND, "serve", "c.yaml", "--port", 0)
    assert process.communicate(timeout=60)[1] == b"error: c.yaml: camera 'b': source: is missing\n"
    assert process.returncode == 2
    assert not (tmp_path / "a.mp4").exists()


def test_a_source_takes_the_place_of_the_file_and_nothing_is_stored(serve, clip, tmp_path):
    server = serve(clip, "--allow-origin", "https://dash.example")
    server.await_state("camera")
    assert server.patch("camera", strength=0.5)[0] == 200
    with server.open("/cameras/camera/snapshot.jpg", headers={"Origin": "https://dash.example"}) as answer:
        assert (answer.status, answer.headers["Access-Control-Allow-Origin"]) == (200, "https://dash.example")
    assert not [*tmp_path.glob("*.json"), *clip.parent.glob("*.json")]


def test_a_url_takes_the_place_of_the_file_and_its_password_is_not_shown(serve):
    server = serve(f"rtsp://ann:hush@127.0.0.1:{free_port()}/a")
    server.await_state("camera", "offline")
    assert "refused" in server.cameras()["camera"]["problem"]
    assert "hush" not in server.log


def test_the_example_runs_from_any_folder_on_files_alone(serve):
    path = Path(__file__).parents[2] / "configs" / "cameras.yaml"
    assert {camera.capture.address.kind for camera in load_camera_file(path).cameras} == {"file"}
    server = serve(path)
    server.await_frames("foggy")
    server.await_frames("clear")
    assert server.cameras()["foggy"]["haze_level"] > server.cameras()["clear"]["haze_level"]
