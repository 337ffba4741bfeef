"""Tell an MQTT broker about the cameras, take some of their settings from it, and announce both to Home Assistant."""

import asyncio
import hashlib
import json
import logging
import os
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from videodehaze import __version__
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.server.camera import Camera
from videodehaze.server.config import Broker
from videodehaze.server.registry import Registry
from videodehaze.server.threads import in_thread
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

_INTERVAL = 1.0
_LONGEST_COMMAND = 32
_GOODBYE = 1.0
_SLIDERS = {"strength": 0.05, "threshold": 0.01, "denoise": 0.05, "tint": 0.05}  # With their steps.
_RULES = {setting.name: setting.metadata["rule"] for setting in fields(Settings)}
_BIRTH = "homeassistant/status"  # Home Assistant says "online" here, whatever its discovery prefix.


class Bridge:
    """The client's thread connects, and connects again. All else happens on the event loop.

    `instance` tells this server from others on the machine, and stays the same when it is started again.
    """

    def __init__(self, broker: Broker, registry: Registry, instance: str) -> None:
        self.broker, self._registry = broker, registry
        self._births = {_BIRTH, f"{broker.discovery}/status"}
        self._status = f"{broker.topic}/status"
        if self._status in self._births:  # Other devices would take our status for that of Home Assistant.
            self._status = f"{broker.topic}/videodehaze/status"
        self._sent: dict[str, str | None] = {}  # By topic. None is to be sent again.
        self._commands: dict[Camera, dict[str, bytes]] = {}  # The newest value of each setting.
        self._obeying: dict[Camera, asyncio.Task[None]] = {}
        self._problem: str | None = None
        self._is_connected = False
        self._stirred = asyncio.Event()
        self._client = self._new_client(instance)
        self._running = asyncio.create_task(self._run())

    async def close(self) -> None:
        for task in self._running, *self._obeying.values():
            task.cancel()
        self._client.on_disconnect = None

        def leave() -> None:
            self._client.publish(self._status, "offline", retain=True)
            self._client.disconnect()
            self._client.loop_stop()

        with suppress(TimeoutError):
            await asyncio.wait_for(in_thread(leave), _GOODBYE)

    def _new_client(self, instance: str) -> Client:
        """With a fixed id, a new connection ends the old one at once, whose will would otherwise come later."""
        digest = hashlib.sha256(os.fsencode(f"{socket.gethostname()} {instance} {self.broker.topic}")).hexdigest()
        # Every broker takes 23 letters and digits.
        broker, client = self.broker, Client(CallbackAPIVersion.VERSION2, f"videodehaze{digest[:12]}")
        soon: Callable[..., Any] = asyncio.get_running_loop().call_soon_threadsafe
        if broker.user is not None:
            client.username_pw_set(broker.user, broker.password)
        if broker.is_secure:
            client.tls_set()
        client.will_set(self._status, "offline", retain=True)
        client.reconnect_delay_set(1, 10)
        client.suppress_exceptions = True  # The loop may close before the thread ends.
        client.on_connect = lambda _, __, ___, reason, ____: soon(self._connected, reason)
        client.on_connect_fail = lambda *_: soon(self._lost, "cannot connect")
        client.on_disconnect = lambda *_: soon(self._lost, None)
        client.on_message = lambda _, __, message: soon(self._received, message)
        client.connect_async(broker.host, broker.port, keepalive=30)
        client.loop_start()
        return client

    def _connected(self, reason: Any) -> None:
        if reason.is_failure:
            return self._lost(f"it refuses the connection ({str(reason).lower()})")
        log.info("%s: connected", self.broker)
        self._is_connected, self._problem = True, None
        for topic in f"{self.broker.topic}/+/+/set", self._status, *self._births:
            self._client.subscribe(topic)
        self._send_all_again()  # A broker that has started again may have kept nothing.

    def _lost(self, problem: str | None) -> None:
        problem = problem or self._problem or "the connection was lost"
        if problem != self._problem:
            log.warning("%s: %s; trying again", self.broker, problem)
        self._is_connected, self._problem = False, problem

    def _received(self, message: MQTTMessage) -> None:
        if message.retain:  # An old command would undo later changes, and all is sent on connecting anyway.
            return
        if message.topic in self._births and message.payload == b"online":
            self._send_all_again()
        elif message.topic == self._status and message.payload == b"offline":  # The will of an earlier connection.
            self._sent[self._status] = None
            self._stirred.set()
        elif command := self._by_command_topic().get(message.topic):
            camera, key = command
            self._commands.setdefault(camera, {})[key] = bytes(message.payload)
            if camera not in self._obeying:  # Each has its own task, since its worker may be frozen.
                self._obeying[camera] = asyncio.create_task(self._obey(camera))

    def _send_all_again(self) -> None:
        self._sent = dict.fromkeys(self._sent)
        self._stirred.set()

    async def _run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_INTERVAL):
                    await self._stirred.wait()
            self._stirred.clear()
            if self._is_connected:
                self._publish()

    async def _obey(self, camera: Camera) -> None:
        try:
            while commands := self._commands[camera]:
                key, payload = commands.popitem()
                try:
                    if len(payload) > _LONGEST_COMMAND:
                        raise SettingsError(f"a {key} is a number, not {len(payload)} bytes of text")
                    await self._registry.change(camera, {key: payload.decode(errors="replace")})
                except DehazeError as error:
                    log.warning("%s: from MQTT: %s", camera.name, error)
                self._stirred.set()
        finally:
            del self._obeying[camera], self._commands[camera]

    def _publish(self) -> None:
        messages = {self._status: "online"}
        for camera in self._registry.cameras.values():
            messages |= self._announcements(camera) | self._readings(camera)
        # An empty message takes back what the broker has kept of a camera that was removed.
        for topic, payload in (dict.fromkeys(self._sent, "") | messages).items():
            if self._sent.get(topic) != payload:
                self._client.publish(topic, payload, retain=True)
        self._sent = dict(messages)

    def _topic_of(self, camera: Camera) -> str:
        return f"{self.broker.topic}/{identifier(camera.name)}"

    def _by_command_topic(self) -> dict[str, tuple[Camera, str]]:
        cameras = self._registry.cameras.values()
        return {f"{self._topic_of(camera)}/{key}/set": (camera, key) for camera in cameras for key in _SLIDERS}

    def _readings(self, camera: Camera) -> dict[str, str]:
        topic, facts = self._topic_of(camera), camera.describe()
        haze = "None" if facts["haze_level"] is None else str(round(100 * facts["haze_level"]))  # None is "unknown".
        foggy = {True: "ON", False: "OFF", None: "None"}[facts["foggy"]]
        readings = {"haze": haze, "state": facts["state"], "foggy": foggy}
        readings |= {key: f"{facts[key]:g}" for key in _SLIDERS}
        return {f"{topic}/{key}": reading for key, reading in readings.items()}

    def _announcements(self, camera: Camera) -> dict[str, str]:
        topic, node = self._topic_of(camera), f"{identifier(self.broker.topic)}_{identifier(camera.name)}"
        device = {"identifiers": [node], "name": camera.name, "model": "videodehaze", "sw_version": __version__}
        states = ["connecting", "online", "offline", "ended"]
        entities: dict[tuple[str, str], dict[str, Any]] = {
            ("sensor", "haze"): {"unit_of_measurement": "%", "state_class": "measurement", "icon": "mdi:weather-fog"},
            ("sensor", "state"): {"device_class": "enum", "options": states, "icon": "mdi:cctv"},
            ("binary_sensor", "foggy"): {"icon": "mdi:weather-fog"},
        }
        for key, step in _SLIDERS.items():
            limits = {"min": _RULES[key].low, "max": _RULES[key].high, "step": step}
            entities["number", key] = {"command_topic": f"{topic}/{key}/set", **limits}
        return {
            f"{self.broker.discovery}/{component}/{node}/{key}/config": json.dumps(
                {
                    "name": key.capitalize(),
                    "unique_id": f"{node}_{key}",
                    "state_topic": f"{topic}/{key}",
                    "availability_topic": self._status,
                    "device": device,
                    **details,
                }
            )
            for (component, key), details in entities.items()
        }


def identifier(name: str) -> str:
    """Return a name in the characters that discovery allows. A digest keeps apart those that had others."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
