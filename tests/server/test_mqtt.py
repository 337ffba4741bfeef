"""MQTT and Home Assistant's discovery, against mosquitto."""

import json
import os
import re
import shutil
import signal
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.live.helpers import need, until
from tests.server.helpers import reserved_port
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
        self.client.on_message = lambda _, __, message: self.heard.update(
            {message.topic: message.payload.decode("latin-1")}
        )
        self.client.connect_async("127.0.0.1", port)

    def start(self):
        self.heard.clear()
        self.process = self._spawn(self._program, "-c", "broker.conf", stderr=subprocess.DEVNULL)

    def await_word(self, topic, word):
        until(lambda: self.heard.get(topic) == word, 120)


@pytest.fixture
def broker(spawn, tmp_path):
    with reserved_port() as port:
        broker = Mosquitto(spawn, tmp_path, port)
        broker.client.loop_start()
        yield broker
        broker.client.disconnect()
        broker.client.loop_stop()


def test_discovery_readings_and_control_through_a_restart_of_the_broker(serve, clip, broker):
    cameras = {"gate": {"source": str(clip), "fps": 5}, "gone #1": {"source": "none.mp4"}}
    mqtt = {"broker": f"mqtt://ann:${{PASSWORD}}@127.0.0.1:{broker.port}"}
    server, heard = serve(cameras, mqtt=mqtt, env={"PASSWORD": PASSWORD}), broker.heard
    until(lambda: "cannot connect; trying again" in server.log)
    broker.start()
    gone = f"videodehaze/{identifier('gone #1')}"
    for strength in "1.5", "0.25":
        broker.await_word("videodehaze/gate/state", "online")
        broker.await_word(f"{gone}/state", "offline")
        until(lambda: len([topic for topic in list(heard) if topic.startswith("homeassistant/")]) == 6)
        control = json.loads(heard["homeassistant/number/videodehaze_gate/strength/config"])
        sensor = json.loads(heard["homeassistant/sensor/videodehaze_gate/haze/config"])
        assert (control["min"], control["max"], sensor["device"]["name"]) == (0, 2, "gate")
        until(lambda sensor=sensor: re.fullmatch(r"[1-9]\d+", heard.get(sensor["state_topic"], "")))
        broker.await_word(sensor["availability_topic"], "online")
        broker.client.publish(control["command_topic"], strength)
        broker.await_word(control["state_topic"], strength)
        assert server.cameras()["gate"]["strength"] == float(strength)
        if strength == "1.5":
            broker.process.kill()
            until(lambda: not broker.client.is_connected())
            server.await_frames("gate", 3)
            broker.start()
    broker.client.publish(control["command_topic"], b"\xff9")
    until(lambda: "from MQTT: strength must be a number from 0 to 2" in server.log)
    server.describe({"gate": cameras["gate"]}, mqtt=mqtt)
    server.process.send_signal(signal.SIGHUP)
    broker.await_word(f"homeassistant/sensor/videodehaze_{identifier('gone #1')}/state/config", "")
    server.kill()
    broker.await_word("videodehaze/status", "offline")
    assert not re.search("hush|Traceback", server.log + str(heard))


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_makes_a_topic_of_its_own(one, other):
    assert re.fullmatch(r"[A-Za-z0-9_-]+", identifier(one))
    assert (identifier(one) == identifier(other)) == (one == other)
