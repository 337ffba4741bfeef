"""The RTSP port. It gives way to any other server that has it, or that the camera file expects there."""

import asyncio
import logging
import socket
from collections.abc import Sequence
from urllib.parse import urlsplit

from videodehaze.media.capture.addresses import Address
from videodehaze.server.config import CameraConfig
from videodehaze.server.registry import Registry
from videodehaze.server.rtsp.conversation import Conversation
from videodehaze.server.rtsp.login import Login
from videodehaze.server.threads import in_thread
from videodehaze.web.access import Access, is_loopback
from videodehaze.web.hosting import cause_of, place_of

log = logging.getLogger("videodehaze")

_SPARE_CONNECTIONS = 64  # Beyond the viewers.
_LOOKUP_SECONDS = 3.0


class RtspListener:
    """`wanted_port` is None if there is to be no RTSP. `port` is None while there is none."""

    def __init__(self, registry: Registry, access: Access, host: str, wanted_port: int | None) -> None:
        self._registry, self._login, self._host, self._wanted_port = registry, Login(access), host, wanted_port
        self._server: asyncio.Server | None = None
        self._conversations: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
        self._obstacle: str | None = None
        self.port: int | None = None

    async def adjust(self, configs: Sequence[CameraConfig]) -> None:
        if self._wanted_port is None:
            return
        if user := await _camera_that_uses(self._wanted_port, configs):
            self.close()
            cause = f"the camera {user!r} uses another server on port {self._wanted_port} of this machine"
            self._warn(cause, cause)
        elif self._server is None:
            try:
                self._server = await asyncio.start_server(self._accept, self._host or None, self._wanted_port)
            except (OSError, UnicodeError) as error:
                where = f"port {self._wanted_port}: {cause_of(error)}"
                return self._warn(f"cannot listen on {self._host} {where}", f"cannot listen on {where}")
            address = self._server.sockets[0].getsockname()
            self.port, self._obstacle = address[1], None
            self._registry.notices.pop("rtsp", None)
            log.info("each camera is at rtsp://%s/NAME", place_of(address))

    def close(self) -> None:
        if self._server:
            self._server.close()
        self._server = self.port = None
        for task, writer in self._conversations.items():
            writer.transport.abort()
            task.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._conversations) >= self._registry.most_viewers + _SPARE_CONNECTIONS:
            return writer.transport.abort()
        task = asyncio.create_task(Conversation(self._registry, self._login, reader, writer).run())
        self._conversations[task] = writer
        task.add_done_callback(self._conversations.pop)

    def _warn(self, obstacle: str, without_address: str) -> None:
        self._registry.notices["rtsp"] = f"RTSP is off: {without_address}. Choose another port with --rtsp-port."
        if obstacle != self._obstacle:
            log.warning("RTSP is off: %s; choose another with --rtsp-port, or give --no-rtsp", obstacle)
        self._obstacle = obstacle


async def _camera_that_uses(port: int, configs: Sequence[CameraConfig]) -> str | None:
    hosts = {}
    for config in configs:
        for place in (config.capture.address, *(target.place for target in config.targets)):
            if isinstance(place, Address) and place.scheme.startswith("rtsp"):
                parts = urlsplit("//" + place.location.split("/")[2].partition("?")[0].rpartition("@")[2])
                if parts.port == port and parts.hostname:
                    hosts[parts.hostname] = config.name
    verdicts = await asyncio.gather(*map(_is_this_machine, hosts))
    return next((name for name, is_here in zip(hosts.values(), verdicts, strict=True) if is_here), None)


async def _is_this_machine(host: str) -> bool:
    def can_be_bound() -> bool:
        family, kind, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as probe:
            probe.bind(address)
        return True

    try:
        return is_loopback(host) or await asyncio.wait_for(in_thread(can_be_bound), _LOOKUP_SECONDS)
    except (OSError, UnicodeError):
        return False
