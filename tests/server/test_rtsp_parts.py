"""The parser under fuzzing, the choice of the port, and the sharing of one encode. No camera runs here."""

import asyncio
import re
import socket
import time
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.live.helpers import free_port
from videodehaze.media.stream.chunks import Chunk, StreamFormat
from videodehaze.server.broadcast import Broadcast
from videodehaze.server.config import load_camera_file
from videodehaze.server.registry import Registry
from videodehaze.server.rtsp import conversation
from videodehaze.server.rtsp.listener import RtspListener
from videodehaze.server.rtsp.login import Login
from videodehaze.server.rtsp.messages import MAX_HEAD, Parser, Place, RefusalError, Request
from videodehaze.server.rtsp.transports import TransportRequest
from videodehaze.server.state import State
from videodehaze.web.access import Access


def soup(*words):
    return st.lists(st.sampled_from(words) | st.text(max_size=3), max_size=14).map("".join)


WHOLE = "OPTIONS * RTSP/1.0\r\nCSeq: 7\r\n"
BYTES = soup(WHOLE, WHOLE + "\r\n", "\r\n", "\n", "$", "\0\0\2", "Content-Length: ", "3", "9" * 11, "A: b", "x" * 5000)


def parse(pieces):
    parser, found = Parser(), []
    try:
        for piece in pieces:
            for request in parser.feed(piece):
                found.append(request)
            assert len(parser._buffer) < MAX_HEAD
    except RefusalError as refusal:
        found.append(refusal.status)
    return found


@settings(max_examples=150)
@given(BYTES.map(str.encode) | st.binary(), st.integers(1, 40))
def test_any_bytes_give_requests_or_a_refusal_however_they_are_cut(data, size):
    found, size = parse([data]), size + len(data) // 200
    assert parse(data[start : start + size] for start in range(0, len(data), size)) == found
    assert all(isinstance(each, Request) or each in (400, 413) for each in found)


@given(st.lists(st.tuples(st.integers(0, 10**9), st.binary(max_size=40), st.binary(max_size=40)), max_size=5))
def test_bodies_and_packets_between_requests_are_passed_over(parts):
    data = b"".join(
        b"SET_PARAMETER * RTSP/1.0\r\ncseq: %d\r\nContent-Length: %d\r\n\r\n%b" % (number, len(body), body)
        + b"$\1%b%b" % (len(packet).to_bytes(2), packet)
        for number, body, packet in parts
    )
    assert [request.sequence for request in parse([data])] == [number for number, *_ in parts]


@settings(max_examples=100)
@given(
    st.sampled_from(["RTP/AVP;", "RTP/AVP/TCP;", ""]),
    soup(",RTP/AVP;", ";", "client_port=", "interleaved=", ";client_port=5000", "-", "0", "255", "65535", "²"),
)
def test_any_transport_is_refused_or_can_be_used(start, rest):
    try:
        wish = TransportRequest.of(start + rest, 0, "127.0.0.1")
    except RefusalError as refusal:
        assert refusal.status == 461
    else:
        assert all(number in (range(256) if wish.is_tcp else range(1024, 65536)) for number in wish.pair)


@given(soup("h", ":8554", "/", "/gate", "%0d%0a", "/trackID=1", "?", "@", "\udcff", " "))
def test_no_url_gets_more_than_a_host_into_a_header(text):
    with suppress(RefusalError):
        host = Place.of(f"rtsp://{text}/gate").host
        assert host.isascii() and host.isprintable() and not set(host) & set(' "@/')


@given(st.sampled_from(["Digest ", "Basic ", ""]), soup('response="', 'username="', '", ', "uri=", "\udcff", "NONCE, "))
def test_no_made_up_login_passes(scheme, text):
    login = Login(Access(b"a-token-that-is-long", frozenset()))
    header = scheme + text.replace("NONCE", f"nonce={login._nonce('127.0.0.1', 0)}")
    with pytest.raises(RefusalError, match="401"):
        asyncio.run(login.check(Request("DESCRIBE", "*", "1.0", 1, {"authorization": header}), "127.0.0.1"))


@pytest.fixture
def listener(tmp_path):
    return lambda port: RtspListener(
        Registry(State(tmp_path / "s"), 1, 1), Access(None, frozenset()), "127.0.0.1", port
    )


def test_a_taken_port_gives_only_a_warning(listener, caplog):
    with socket.create_server(("127.0.0.1", 0)) as other:
        asyncio.run((rtsp := listener(other.getsockname()[1])).adjust([]))
    assert rtsp.port is None
    assert re.fullmatch(
        r"RTSP is off: cannot listen on port \d+: Address already in use\. .*", rtsp._registry.notices["rtsp"]
    )
    assert [(each.levelname, "Address already in use" in each.message) for each in caplog.records] == [
        ("WARNING", True)
    ]


@pytest.mark.parametrize(
    "entry", ["{source: a.mp4, outputs: 'rtsp://localhost:PORT/a'}", "{source: 'rtsp://ann:hu?sh@127.0.0.1:PORT'}"]
)
def test_the_port_is_left_to_a_local_server_that_the_file_names(listener, tmp_path, caplog, entry):
    async def run(port):
        (tmp_path / "c.yaml").write_text("cameras: {gate: ENTRY}".replace("ENTRY", entry).replace("PORT", str(port)))
        cameras, rtsp = load_camera_file(tmp_path / "c.yaml").cameras, listener(port)
        for configs, expected in (cameras, None), ([], port), (cameras, None):
            await rtsp.adjust(configs)
            assert (rtsp.port, "rtsp" in rtsp._registry.notices) == (expected, expected is None)
        socket.create_server(("127.0.0.1", port)).close()

    asyncio.run(run(free_port()))
    assert "'gate' uses another server" in caplog.text


def test_a_client_that_never_plays_is_hung_up_on(listener, monkeypatch):
    async def run():
        await (rtsp := listener(0)).adjust([])
        reader, writer = await asyncio.open_connection("127.0.0.1", rtsp.port)
        assert await asyncio.wait_for(reader.read(), 60) == b""
        writer.close()
        rtsp.close()

    monkeypatch.setattr(conversation, "OPENING_SECONDS", 0.05)
    asyncio.run(run())


def test_a_header_that_is_not_utf_8_gets_an_answer(listener):
    async def run():
        await (rtsp := listener(0)).adjust([])
        reader, writer = await asyncio.open_connection("127.0.0.1", rtsp.port)
        writer.write(b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\nRequire: caf\xe9\r\n\r\n")
        assert b"Unsupported: caf%E9" in await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), 60)
        writer.close()
        rtsp.close()

    asyncio.run(run())


def chunk(number, **details):
    return Chunk(
        StreamFormat("h264", (16, 16), Fraction(10), None), number / 10, b"%d" % number, number % 10 == 0, **details
    )


@pytest.mark.parametrize(("needs_head_start", "first"), [(False, b"1000"), (True, b"980")])
def test_a_late_viewer_begins_at_a_keyframe_and_a_slow_one_holds_little(needs_head_start, first):
    async def run():
        broadcast = Broadcast(lambda *_: None)
        with broadcast.watching() as slow:
            for number in range(1005):
                broadcast.share(chunk(number, arrived=time.monotonic() - (1004 - number) / 10 * (number > 900)))
            with broadcast.watching(needs_head_start=needs_head_start) as late:
                return await late.next_chunk(), await slow.next_chunk()

    late, slow = asyncio.run(run())
    assert late.video == first
    assert slow.video in (b"990", b"1000")


def test_times_go_on_rising_when_the_encoder_starts_again():
    async def run():
        broadcast = Broadcast(lambda *_: None)
        with broadcast.watching() as viewer:
            times = []
            for each in chunk(500, is_first=True), chunk(501), chunk(0, is_first=True), chunk(1):
                broadcast.share(each)
                times.append((await viewer.next_chunk()).timestamp)
            return times

    first, second, third, fourth = asyncio.run(run())
    assert third - second > 0.099
    assert (second - first, fourth - third) == pytest.approx((0.1, 0.1))
