"""The `mqtt` block of the camera file."""

import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any
from urllib.parse import unquote, urlsplit

from videodehaze.errors import SettingsError
from videodehaze.media.capture.addresses import Address

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC = re.compile(r"[\w.-]+(/[\w.-]+)*", re.ASCII)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    is_secure: bool
    user: str | None
    password: str | None = field(repr=False)
    topic: str
    discovery: str

    def __str__(self) -> str:
        return f"the MQTT broker {self.host} port {self.port}"

    @classmethod
    def checked(cls, url: str, topic: Any = "videodehaze", discovery: Any = "homeassistant") -> "Broker":
        if "://" not in url:
            raise SettingsError("broker must be a URL such as mqtt://broker.example")
        address = Address.of_url(url, tuple(_PORTS))
        try:
            parts = urlsplit(address.location)
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            raise SettingsError(f"{address}: not a valid URL; percent-encode the password") from None
        for key, value in {"topic": topic, "discovery": discovery}.items():
            if not isinstance(value, str) or len(value) > 128 or not _TOPIC.fullmatch(value):
                raise SettingsError(
                    f"{key} must be up to 128 letters, digits, dots, hyphens and underscores, or slashes"
                )
        if not find_spec("paho"):
            raise SettingsError('needs paho-mqtt: pip install "videodehaze[mqtt]"')
        user, password = (None if part is None else unquote(part) for part in (parts.username, parts.password))
        return cls(host, port or _PORTS[address.scheme], address.scheme == "mqtts", user, password, topic, discovery)
