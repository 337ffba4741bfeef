"""Snapshots, Motion JPEG and other video over HTTP."""

import hashlib
import itertools
import re
import threading
from fractions import Fraction

import cv2
import pytest
from hypothesis import given
from hypothesis import strategies as st

import videodehaze
from tests.live.helpers import rises, until, write_clip
from tests.live.web import picture
from videodehaze.media.capture.web import split_jpegs

JPEG = picture()
THUMBNAIL = b"Exif\0\0" + picture(".jpg", 4)
WITH_THUMBNAIL = JPEG[:2] + b"\xff\xe1" + (len(THUMBNAIL) + 2).to_bytes(2) + THUMBNAIL + JPEG[2:]
HEADERS = b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(JPEG)


def all_frames(session, seen):
    return len(seen.times) + session.status().dropped + sum(session.dropped_by_sinks)


@pytest.mark.parametrize(
    "answer",
    [
        lambda request: request.send("image/jpeg", JPEG),
        lambda request: request.send("text/html", WITH_THUMBNAIL + JPEG),
        lambda request: request.send_in_chunks("image/jpeg", JPEG[:-2]),
        lambda request: request.send("image/png", picture(".png")),
    ],
    ids=["plain", "mislabelled with previews", "chunked without an end marker", "png"],
)
def test_a_snapshot_is_fetched_again_and_again(web, run_session, answer):
    web.answer = answer
    session, seen = run_session(f"{web.url}/snapshot.jpg?at=%20d", fps=20)
    seen.await_more(8)
    assert (session.status().reconnects, seen.latest.info.rate, set(seen.sizes)) == (0, 20, {(160, 96)})
    assert seen.times[7] > 0.25  # They are not fetched faster than was asked.
    assert len(web.requests) >= 8


def test_snapshots_may_be_further_apart_than_the_timeout(web, run_session):
    web.answer = lambda request: request.send("image/jpeg", JPEG)
    session, seen = run_session(web.url, fps=0.5, timeout=1.5)
    until(lambda: len(seen.times) == 2)
    assert (session.status().reconnects, seen.latest.info.rate) == (0, Fraction(1, 2))


def test_a_snapshot_camera_with_a_digest_login_fails_and_comes_back(web, run_session):
    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    def answer(request):
        given = dict(re.findall(r'(\w+)="([^"]*)"', request.headers.get("Authorization", "")))
        if given.get("response") != md5(f"{md5('ann:cam:hush')}:once:{md5('GET:/a')}"):
            return request.begin("text/html", 401, WWW_Authenticate='Digest realm="cam", nonce="once"')
        request.send("image/jpeg", body)

    web.answer, body = answer, JPEG
    session, seen = run_session(web.url.replace("//", "//ann:hush@") + "/a")
    seen.await_more(2)
    assert seen.latest.info.rate == 5
    body = b"<html>Restarting</html>"
    until(lambda: session.status().state == "offline")
    body = JPEG
    seen.await_more(2)
    assert session.status().reconnects == 1


@pytest.mark.parametrize(
    "part",
    [
        HEADERS + JPEG + b"\r\n--next\r\n",
        b"\r\n--next\r\n" + HEADERS + JPEG,
        b"next\nContent-type: image/jpg\n\n" + WITH_THUMBNAIL,
        b"--next\r\nContent-Length: 7\r\n\r\n" + JPEG + b"\r\n--next\r\nContent-Type: text/plain\r\n\r\nmotion\r\n",
        JPEG,
    ],
    ids=["boundary after", "blank line first", "loose headers", "wrong length and text parts", "bare"],
)
def test_motion_jpeg_is_read_however_it_is_framed(web, run_session, part):
    web.answer = lambda request: request.stream(part, 0.03)
    session, seen = run_session(web.url)
    seen.await_more()
    assert (set(seen.sizes), session.status().reconnects, len(web.requests)) == ({(160, 96)}, 0, 1)


@given(st.lists(st.integers(1, 6000), max_size=30))
def test_pictures_come_out_whole_and_at_once_wherever_the_reads_end(sizes):
    progressive = picture(".jpg", 0, cv2.IMWRITE_JPEG_PROGRESSIVE, 1, cv2.IMWRITE_JPEG_RST_INTERVAL, 2)
    pictures = [WITH_THUMBNAIL, progressive, JPEG[:-2], JPEG]
    data = b"--\xff\r\n" + pictures[0] + b"\xff\xd9--\r\n" + b"".join(pictures[1:])
    edges = sorted({0, len(data), *(min(len(data), sum(sizes[:count])) for count in range(len(sizes)))})
    *found, last = split_jpegs(data[start:end] for start, end in itertools.pairwise(edges))
    assert (list(filter(None, found)), last) == (pictures, None)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mp4", {"movflags": "frag_keyframe+empty_moov"}), ("a.mp4", {"movflags": "frag_keyframe"}), ("a.ts", {})],
)
def test_a_stream_that_the_server_closes_is_connected_to_again(web, run_session, tmp_path, name, options):
    video = write_clip(tmp_path / name, frames=12, **options).read_bytes()
    web.answer = lambda request: request.send_in_chunks("video/mp4", video)
    session, seen = run_session(web.url)
    until(lambda: session.status().reconnects or session.has_ended)
    assert not session.has_ended
    if options:  # Fragments come in bursts, and are paced.
        assert all_frames(session, seen) >= 12
        assert rises(seen.times)


@pytest.mark.parametrize(
    ("options", "send"),
    [({"movflags": "faststart"}, "send_in_chunks"), ({"movflags": "frag_keyframe+empty_moov"}, "send")],
)
def test_a_whole_file_ends_however_it_is_sent(web, run_session, tmp_path, options, send):
    video = write_clip(tmp_path / "a.mp4", frames=8, **options).read_bytes()
    web.answer = lambda request: getattr(request, send)("video/mp4", video)
    session, seen = run_session(web.url)
    assert session.wait(90)
    assert (all_frames(session, seen), session.broke_off) == (8, None)


def test_a_file_of_motion_jpeg_ends(web, run_session):
    web.answer = lambda request: request.send("video/x-motion-jpeg", JPEG * 8)
    session, seen = run_session(web.url)
    assert session.wait(90)
    assert all_frames(session, seen) == 8


def test_a_master_playlist_gives_its_best_variant(web, tmp_path):
    lines = ["#EXTM3U"]
    for name, size, rate in (("low", (80, 48), 1000), ("high", (160, 96), 9000)):
        write_clip(tmp_path / f"{name}.m3u8", frames=5, size=size)
        lines += [f"#EXT-X-STREAM-INF:BANDWIDTH={rate}", f"{name}.m3u8"]
    (tmp_path / "a.m3u8").write_text("\n".join(lines) + "\n")
    assert {frame.bgr.shape for frame in videodehaze.frames(f"{web.url}/a.m3u8")} == {(96, 160, 3)}


def test_a_file_that_fails_midway_is_not_played_again(web, tmp_path):
    video, done = write_clip(tmp_path / "a.mkv", frames=50).read_bytes(), threading.Event()

    def answer(request):
        request.begin("video/x-matroska")
        request.wfile.write(video[: len(video) // 2])
        done.wait()

    web.answer, times = answer, []
    with pytest.raises(videodehaze.DehazeError, match="timed out"):
        for frame in videodehaze.frames(web.url, timeout=1.5, wait=True):
            times.append(frame.timestamp)
    done.set()
    assert times
    assert len(web.requests) == 1
