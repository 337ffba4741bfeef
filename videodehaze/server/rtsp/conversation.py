"""Answer the requests of one connection. It holds one session at most, which ends with it."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import quote

from videodehaze.server import broadcast
from videodehaze.server.registry import Registry
from videodehaze.server.rtsp.login import Login
from videodehaze.server.rtsp.messages import Parser, Place, RefusalError, Request, reply
from videodehaze.server.rtsp.session import RtspSession
from videodehaze.server.rtsp.transports import Datagrams, Interleaved, TransportRequest

OPENING_SECONDS = 30.0  # From connecting to playing.
SESSION_SECONDS = 60  # What a client is told. It is given twice as long.
_METHODS = ("OPTIONS", "DESCRIBE", "SETUP", "PLAY", "GET_PARAMETER", "SET_PARAMETER", "TEARDOWN")

_Answer = tuple[Mapping[str, str], str]


class Conversation:
    def __init__(
        self, registry: Registry, login: Login, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._registry, self._login, self._reader, self._writer = registry, login, reader, writer
        self._peer = (writer.get_extra_info("peername") or [""])[0]
        self._is_admitted = self._has_described = False
        self._session: RtspSession | None = None
        self._deadline = asyncio.timeout(OPENING_SECONDS)

    async def run(self) -> None:
        parser = Parser()
        try:
            with suppress(OSError):
                async with self._deadline:
                    broadcast.limit_send_buffer(self._writer.transport)
                    while data := await self._reader.read(4096):
                        for request in parser.feed(data):
                            self._writer.write(await self._reply_to(request))
                            await self._writer.drain()
                        self._note_life()
                        await asyncio.sleep(0)  # A flood of requests must leave the others their turn.
        except RefusalError as refusal:
            self._writer.write(reply(refusal.status, None, {}))
        finally:
            self._end_session()
            self._writer.transport.abort()

    def _note_life(self) -> None:
        """Over TCP, a client that has gone is noticed by its not reading. Over UDP it must keep in touch."""
        if self._session and self._session.sending:
            self._allow(None if self._session.is_interleaved else 2 * SESSION_SECONDS)

    def _allow(self, seconds: float | None) -> None:
        if not self._deadline.expired():
            self._deadline.reschedule(None if seconds is None else asyncio.get_running_loop().time() + seconds)

    async def _reply_to(self, request: Request) -> bytes:
        try:
            headers, body = await self._answer(request)
        except RefusalError as refusal:
            return reply(refusal.status, request.sequence, refusal.headers)
        return reply(200, request.sequence, headers, body)

    async def _answer(self, request: Request) -> _Answer:
        if request.version != "1.0":
            raise RefusalError(505)
        if request.method not in _METHODS:
            raise RefusalError(501)
        if required := request.headers.get("require"):  # Recorders ask for ONVIF's back channel, and then do without.
            raise RefusalError(551, {"Unsupported": quote(required, safe="/, ", errors="surrogateescape")})
        if request.method == "OPTIONS":
            return {"Public": ", ".join(_METHODS)}, ""
        if not self._is_admitted:
            await self._login.check(request, self._peer)
            self._is_admitted = True
        if request.method == "DESCRIBE":
            return await self._describe(request, Place.of(request.url))
        if request.method == "SETUP":
            return await self._set_up(request, Place.of(request.url))
        if request.method.endswith("_PARAMETER") and "session" not in request.headers:
            return {}, ""
        session = self._session
        if not (session and session.transports) or _session_in(request) != session.id:
            raise RefusalError(454)
        if request.method == "PLAY":
            return {"Session": session.id, "Range": "npt=0.000-", "RTP-Info": await session.play(self._writer)}, ""
        if request.method == "TEARDOWN":
            self._end_session()
            self._allow(OPENING_SECONDS)
        return {"Session": session.id}, ""

    async def _describe(self, request: Request, place: Place) -> _Answer:
        session = await self._session_of(place.camera, request)
        self._has_described = True
        return {"Content-Base": place.base, "Content-Type": "application/sdp"}, session.description()

    async def _set_up(self, request: Request, place: Place) -> _Answer:
        track = place.track or 0
        asked = TransportRequest.of(request.headers.get("transport", ""), track, self._peer)
        session = await self._session_of(place.camera, request)
        if _session_in(request) not in ("", session.id):
            raise RefusalError(454)
        if track >= session.track_count or session.sending:
            raise RefusalError(455 if session.sending else 404)
        transport = (
            Interleaved(asked.pair)
            if asked.is_tcp
            else await Datagrams.opened(self._writer, asked.pair, self._note_life)
        )
        session.set_up(track, f"{place.base}trackID={track}", transport)
        # The VLC of Debian has no RTSP but that of SAT>IP, which asks for no description and expects MPEG-TS.
        session.is_transport_stream = place.track is None and not self._has_described
        return {"Session": f"{session.id};timeout={SESSION_SECONDS}", "Transport": transport.header}, ""

    async def _session_of(self, name: str, request: Request) -> RtspSession:
        if self._session and self._session.camera.name != name:
            if self._session.transports:
                raise RefusalError(455)
            self._end_session()
        self._session = self._session or await RtspSession.of(
            self._registry, name, request.headers.get("user-agent", "")
        )
        return self._session

    def _end_session(self) -> None:
        if self._session:
            self._session.close()
            self._session = None


def _session_in(request: Request) -> str:
    return request.headers.get("session", "").partition(";")[0].strip()
