"""MQTT and Home Assistant's discovery, against mosquitto."""

import json
import os
import re
import shutil
import signal
import subprocess
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.live.helpers import free_port, need, until
from videodehaze.server.mqtt import identifier

PASSWORD = "hush@/#"


class Mosquitto:
    """A broker that keeps nothing when it is started again, and a client that notes the last word on each topic."""

    def __init__(self, spawn, folder, port):
        self._program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        need(self._program or "mosquitto", "mosquitto_passwd")
        subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "users", "ann", PASSWORD], check=True)
        (folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\npassword_file {folder}/users\nuser root\n")
        self._spawn, self.port, self.heard = spawn, port, {}
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.username_pw_set("ann", PASSWORD)
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_message = self._note
        self.counts = Counter()
        self.client.connect_async("127.0.0.1", port)

    def _note(self, _, __, message):
        self.counts[message.topic] += 1
        self.heard[message.topic] = message.payload.decode("latin-1")

    def start(self):
        self.heard.clear()
        self.process = self._spawn(self._program, "-c", "broker.conf", stderr=subprocess.PIPE)

    def await_word(self, topic, word):
        until(lambda: self.heard.get(topic) == word, 120)


@pytest.fixture
def broker(spawn, tmp_path):
    broker = Mosquitto(spawn, tmp_path, free_port())
    broker.client.loop_start()
    yield broker
    broker.client.disconnect()
    broker.client.loop_stop()


def test_discovery_readings_and_control_through_a_restart_of_the_broker(serve, clip, broker):
    cameras = {
        "gate": {"source": str(clip), "fps": 5, "fog_for": 0, "fog_level": 0.05},
        "gone #1": {"source": "none.mp4"},
    }
    mqtt = {"broker": f"mqtt://ann:${{PASSWORD}}@127.0.0.1:{broker.port}"}
    server, heard = serve(cameras, mqtt=mqtt, env={"PASSWORD": PASSWORD}), broker.heard
    until(lambda: "cannot connect; trying again" in server.log)
    broker.start()
    gone = f"videodehaze/{identifier('gone #1')}"
    for strength in "1.5", "0.25":
        broker.await_word("videodehaze/gate/state", "online")
        broker.await_word(f"{gone}/state", "offline")
        until(lambda: len([topic for topic in list(heard) if topic.startswith("homeassistant/")]) == 14)
        control = json.loads(heard["homeassistant/number/videodehaze_gate/strength/config"])
        sensor = json.loads(heard["homeassistant/sensor/videodehaze_gate/haze/config"])
        assert (control["min"], control["max"], sensor["device"]["name"]) == (0, 2, "gate")
        until(lambda sensor=sensor: re.fullmatch(r"[1-9]\d+", heard.get(sensor["state_topic"], "")))
        broker.await_word(sensor["availability_topic"], "online")
        alert = json.loads(heard["homeassistant/binary_sensor/videodehaze_gate/foggy/config"])
        broker.await_word(alert["state_topic"], "ON")
        broker.await_word(f"{gone}/foggy", "None")
        broker.client.publish(control["command_topic"], strength)
        broker.await_word(control["state_topic"], strength)
        assert server.cameras()["gate"]["strength"] == float(strength)
        if strength == "1.5":
            broker.process.kill()
            until(lambda: not broker.client.is_connected())
            server.await_frames("gate", 3)
            broker.start()
    changes = {"threshold": 0.4, "denoise": 1.5, "tint": -0.5}
    for key, value in changes.items():
        slider = json.loads(heard[f"homeassistant/number/videodehaze_gate/{key}/config"])
        assert slider["min"] < value < slider["max"]
        broker.client.publish(slider["command_topic"], value)
    for key, value in changes.items():
        broker.await_word(f"videodehaze/gate/{key}", str(value))
    assert changes.items() <= server.cameras()["gate"].items()
    broker.client.publish(control["command_topic"], b"\xff9")
    until(lambda: "from MQTT: strength must be a number from 0 to 2" in server.log)
    server.describe({"gate": cameras["gate"]}, mqtt=mqtt)
    server.process.send_signal(signal.SIGHUP)
    broker.await_word(f"homeassistant/sensor/videodehaze_{identifier('gone #1')}/state/config", "")
    server.kill()
    broker.await_word("videodehaze/status", "offline")
    assert not re.search("hush|Traceback", server.log + str(heard))


@pytest.fixture
def connected(serve, clip, broker):
    def start(*flags, **keys):
        broker.start()
        mqtt = {"broker": f"mqtt://ann:${{PASSWORD}}@127.0.0.1:{broker.port}"} | keys
        defaults = {"source": str(clip), "fps": 2, "strength": 0}
        server = serve({"a": None, "b": None}, *flags, defaults=defaults, mqtt=mqtt, env={"PASSWORD": PASSWORD})
        for name in "ab":
            broker.await_word(f"{keys.get('topic', 'videodehaze')}/{name}/state", "online")
        return server

    return start


def test_a_frozen_worker_a_long_payload_a_late_will_and_a_birth_under_another_prefix(connected, broker):
    server, publish = connected("--workers", 2, discovery="house"), broker.client.publish
    (frozen := server.workers()[0]).suspend()
    try:
        for name in "ab":
            publish(f"videodehaze/{name}/strength/set", "0.3")
        until(lambda: "0.3" in (broker.heard["videodehaze/a/strength"], broker.heard["videodehaze/b/strength"]))
        assert "has stopped answering" not in server.log
    finally:
        frozen.resume()
    publish("videodehaze/b/strength/set", "0.2" + " " * 40 + "junk")
    until(lambda: "a strength is a number, not 47 bytes" in server.log)
    for name in "ab":
        broker.await_word(f"videodehaze/{name}/strength", "0.3")

    count = broker.counts["videodehaze/status"]
    publish("videodehaze/status", "offline", retain=True)
    until(lambda: broker.counts["videodehaze/status"] == count + 2)
    broker.await_word("videodehaze/status", "online")

    count = broker.counts[announcement := "house/sensor/videodehaze_a/haze/config"]
    publish("homeassistant/status", "online")
    until(lambda: broker.counts[announcement] > count)


def test_under_the_discovery_prefix_it_does_not_answer_itself_and_its_id_outlasts_a_restart(connected, serve, broker):
    server = connected(topic="homeassistant")
    server.await_frames("a", 3)
    announcement = "homeassistant/sensor/homeassistant_a/haze/config"
    status = json.loads(broker.heard[announcement])["availability_topic"]
    assert (broker.heard[status], broker.counts[announcement], broker.counts["homeassistant/status"]) == (
        "online",
        1,
        0,
    )
    server.kill()
    broker.await_word(status, "offline")
    serve(server.path, env={"PASSWORD": PASSWORD})
    broker.await_word(status, "online")
    broker.process.terminate()
    first, second = re.findall(r"connected from \S+ as (videodehaze\w+)", broker.process.communicate()[1].decode())
    assert first == second


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_makes_a_topic_of_its_own(one, other):
    assert re.fullmatch(r"[A-Za-z0-9_-]+", identifier(one))
    assert (identifier(one) == identifier(other)) == (one == other)
