"""Pass-through's decisions, packet by packet, with no clock and with haze that comes and goes on order."""

import tempfile
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import islice
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.live.helpers import rises, until
from tests.live.numbered import RATE, frames_in, is_changed, number_in, switches_in, write_numbered
from tests.live.patience import never_drop
from videodehaze.errors import MediaError
from videodehaze.live import passthrough
from videodehaze.live.passthrough import Switcher
from videodehaze.media.bitstream import H264, START_CODE, SYNTAXES, Entry, Framing, joined, units_in
from videodehaze.media.capture.live_info import LiveInfo
from videodehaze.media.capture.packets import PacketReader
from videodehaze.media.capture.video import Video
from videodehaze.media.packet_buffer import PacketBuffer, PacketCursor
from videodehaze.media.picture import Picture
from videodehaze.media.record.recording import Recording
from videodehaze.media.stream import chunks
from videodehaze.media.stream.live_encoder import LiveEncoder
from videodehaze.media.stream.splicing import SplicedStream
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.settings import Settings

FRAMES = 90
OPEN, GRADUAL = "open-gop=1", "intra-refresh=1"
CAMERAS = [
    *[("h264", 1, 0), ("h264", 10, 0), ("h264", 12, 3), ("h264", 70, 0), ("h264", 70, 2)],
    *[("h264", 12, 2, OPEN), ("h264", 15, 0, GRADUAL)],
    *[("hevc", 10, 0), ("hevc", 12, 3), ("hevc", 10, 0, OPEN), ("hevc", 12, 4, OPEN)],
]
FOLDER = tempfile.TemporaryDirectory()


@pytest.fixture(autouse=True)
def never_late(monkeypatch):
    never_drop(monkeypatch.setattr)


@cache
def clip(codec, keyframes, b_frames, own=""):
    path = Path(FOLDER.name, f"{codec}-{keyframes}-{b_frames}-{own}.mp4")
    return write_numbered(path, FRAMES, codec=codec, keyframes=keyframes, b_frames=b_frames, own=own)


class Run:
    has_audience = True

    def __init__(self, path, hazy, batch=1, wants_pictures=False, delay=0.0, first=0):
        self._hazy, self.looks, self.chunks, self.sent = hazy, 0, [], []
        stream = SplicedStream(Settings(), None)
        self.switcher, self._cursor = Switcher(self, stream), PacketCursor(stream.chunks, 1e9)
        with av.open(path) as file:
            video = Video.of(file, is_finite=True)
            reader, info = PacketReader(video, 1 / RATE, []), LiveInfo(rate=Fraction(RATE), steady=False)
            packets = map(reader.read, islice(filter(None, video.packets), first, None))
            for count, (read, _) in enumerate(filter(None, packets)):
                self.sent.append(read)
                reader.packets.append(replace(read, arrived=read.arrived - delay))
                if wants_pictures:
                    self.switcher.want_pictures()
                if count % batch == 0:
                    self.switcher.take(reader.arrival(), info)
            self.switcher.take(reader.arrival(is_last=True), info)

    def dehaze(self, picture, _):
        self.looks += 1
        if number_in(picture.to_bgr()) not in self._hazy:
            return picture
        darker = picture.blank()
        for index, (plane, target) in enumerate(zip(picture.planes, darker.planes, strict=True)):
            target[...] = plane if index else plane - plane // 5
        return darker

    def announce(self, _):
        self.chunks += self._cursor.take()

    def images(self, start=0):
        decoder = av.CodecContext.create(self.chunks[0].format.codec, "r")
        packets = [*(av.Packet(chunk.video) for chunk in self.chunks[start:]), None]
        return [frame.to_ndarray(format="bgr24") for packet in packets for frame in decoder.decode(packet)]


@pytest.mark.parametrize("camera", CAMERAS, ids=str)
@settings(max_examples=2, phases=[Phase.generate])
@given(st.randoms(use_true_random=True))
def test_every_frame_comes_once_whole_and_on_time_wherever_haze_begins_and_ends(camera, random):
    start, length, batch = random.randrange(50), random.randrange(5, 35), random.choice([1, 2, 5])
    run = Run(clip(*camera), range(start, start + length), batch, wants_pictures=random.random() < 0.3)
    switches_in(images := run.images())
    assert (number_in(images[0]), len(images), run.switcher.dropped) == (0, FRAMES, 0)
    times = sorted(chunk.timestamp - run.chunks[0].timestamp for chunk in run.chunks)
    assert times == pytest.approx([number / RATE for number in range(FRAMES)], abs=1e-4)
    assert rises([chunk.decode_time for chunk in run.chunks])
    assert all(chunk.reordering >= 0 for chunk in run.chunks)
    found_by = start + min(max(camera[1], RATE), 5 * RATE) + 2 * batch + 2 * camera[2] + 2
    assert all(map(is_changed, images[found_by : start + length]))
    syntax = SYNTAXES[camera[0]]
    assert len({tuple(sets) for chunk in run.chunks if (sets := syntax.sets_in(chunk.video))}) == 1


@pytest.mark.parametrize("camera", [("h264", 12, 3), ("h264", 12, 2, OPEN), ("hevc", 12, 4, OPEN)], ids=str)
def test_a_clear_camera_is_copied_and_only_its_keyframes_are_looked_at(camera):
    run, syntax = Run(path := clip(*camera), ()), SYNTAXES[camera[0]]
    with av.open(path) as file:
        own = [bytes(packet) for packet in file.demux(video=0) if packet.size]
    for chunk, packet in zip(run.chunks, own, strict=True):
        units = [unit for unit in units_in(chunk.video) if syntax.kind_of(unit) not in syntax.set_kinds]
        assert b"".join(len(unit).to_bytes(4) + unit for unit in units) == packet
    assert run.looks == 8


@pytest.mark.parametrize("camera", [("h264", 12, 3), ("hevc", 12, 4, OPEN)], ids=str)
def test_the_camera_returns_at_a_keyframe_and_a_viewer_can_begin_at_any(camera):
    run = Run(clip(*camera), range(15, 40))
    own = {packet.data for packet in run.sent}
    is_own = {round(RATE * (chunk.timestamp - run.chunks[0].timestamp)): chunk.video in own for chunk in run.chunks}
    assert [is_own[number] for number in range(49, 72) if number != 60] == [False] * 11 + [True] * 11
    for start in [at for at, chunk in enumerate(run.chunks) if chunk.is_keyframe][1::2]:
        switches_in(images := run.images(start))
        assert len(images) == sum(chunk.timestamp >= run.chunks[start].timestamp for chunk in run.chunks)


def test_a_connection_that_begins_in_an_open_gop_is_passed_on_from_its_first_keyframe():
    run = Run(clip("hevc", 12, 4, OPEN), (), first=11)
    assert (switches_in(images := run.images()), number_in(images[0]), len(run.chunks)) == (0, 12, FRAMES - 12)
    assert np.diff(sorted(chunk.timestamp for chunk in run.chunks)) == pytest.approx(1 / RATE)
    assert run.looks == 7


def test_a_spliced_stream_can_be_spliced_again(tmp_path):
    record(Run(clip("hevc", 10, 0), range(15, 20)), tmp_path / "a.mp4")
    assert switches_in(Run(tmp_path / "a.mp4", range(50, 61)).images()) == 2


def record(run, path, **options):
    recording = Recording(path, "mp4", Settings(), **options)
    for chunk in run.chunks:
        recording.write(chunk, LiveInfo(rate=Fraction(RATE)))
    recording.close()


def test_segments_of_open_gops_each_play_by_themselves_and_together_lose_no_frame(tmp_path):
    record(Run(clip("hevc", 12, 4, OPEN), ()), tmp_path / "%02d.mp4", segment=2)
    segments = [[image for _, image in frames_in(path)] for path in sorted(tmp_path.iterdir())]
    assert [(number_in(images[0]), number_in(images[-1])) for images in segments] == [
        (0, 24),
        (24, 48),
        (48, 72),
        (72, 89),
    ]
    assert [switches_in(images) for images in segments] == [0] * 4


@pytest.mark.parametrize("camera", [("h264", 12, 2, OPEN), ("h264", 15, 0, GRADUAL)], ids=str)
def test_a_camera_without_idr_frames_is_encoded_from_then_on(monkeypatch, camera):
    monkeypatch.setattr(passthrough, "LONGEST_KEYFRAME_GAP", 6)
    run = Run(clip(*camera), ())
    assert switches_in(run.images()) == 0
    assert (len(run.chunks), run.switcher.obstacle) == (FRAMES, "the camera sends no full keyframes (IDR frames)")


def test_frames_that_are_lost_until_a_gradual_refresh_is_complete_are_counted():
    run = Run(clip("h264", 15, 0, GRADUAL), range(FRAMES), first=15)
    assert run.sent[0].entry is Entry.GRADUAL
    assert 0 < run.switcher.dropped == FRAMES - 15 - len(run.chunks)


def test_h265_goes_to_the_hardware_encoder_and_to_x265_if_that_fails(monkeypatch):
    asked = []

    def note(container, first, info, settings, *others, real=chunks.LiveEncoder, **options):
        asked.append(settings.codec)
        if settings.codec == "hevc_nvenc":
            raise MediaError("no session to spare")
        return real(container, first, info, settings, *others, **options)

    monkeypatch.setattr(chunks, "hardware_encoder", lambda _: "hevc_nvenc")
    monkeypatch.setattr(chunks, "LiveEncoder", note)
    assert switches_in(Run(clip("hevc", 10, 0), range(80, FRAMES)).images()) == 1
    assert asked[:2] == ["hevc_nvenc", "libx265"]


def test_under_overload_the_newest_frames_are_encoded_at_even_steps(monkeypatch):
    for name in "_PATIENCE", "_PATIENCE_IN_OVERLOAD":
        monkeypatch.setattr(passthrough, name, 0.6)
    run = Run(clip("h264", 10, 0), range(FRAMES), batch=3, delay=1)
    assert [number_in(image) for image in run.images()] == [*range(0, FRAMES, 3), FRAMES - 1]
    assert run.switcher.dropped == FRAMES - len(run.chunks)


@given(st.binary(max_size=60), st.binary(max_size=60), st.sampled_from([b"", b"\1", START_CODE]))
def test_any_bytes_can_be_framed_and_judged(setup, data, start):
    for syntax in SYNTAXES.values():
        for kind in b"", bytes([syntax.sps << syntax.header_size - 1]):
            framed = Framing(syntax, start + kind + setup).framed(start + kind + data, True)
            assert syntax.entry_at(framed, 1) in Entry
            assert syntax.labels_beside(syntax.sets_in(framed), 0).pps >= 15


def test_an_encoder_that_sends_its_parameter_sets_once_has_them_repeated(monkeypatch):
    def encode_like_v4l2(self, picture, real=VideoEncoder.encode):
        [packet] = real(self, picture)
        kinds = [H264.set_kinds] * (packet.pts == 0) + [H264.slice_kinds]
        units = units_in(bytes(packet))
        packets = [av.Packet(joined(unit for unit in units if H264.kind_of(unit) in each)) for each in kinds]
        for each in packets:
            each.stream, each.time_base, each.pts = packet.stream, packet.time_base, packet.pts
        packets[-1].is_keyframe = packet.is_keyframe
        return packets

    monkeypatch.setattr(VideoEncoder, "encode", encode_like_v4l2)
    with av.open(clip("h264", 10, 0)) as file, av.open(f"{FOLDER.name}/out.ts", "w") as out:
        pictures = [Picture.from_frame(frame, frame.time) for frame in file.decode()][:25]
        encoder = LiveEncoder(out, pictures[0], LiveInfo(rate=Fraction(RATE)), Settings(), None)
        packets = [packet for picture in pictures for packet in encoder.encode(picture)]
    starts = [list(map(H264.kind_of, units_in(bytes(packet)))) for packet in packets if packet.is_keyframe]
    assert (len(packets), starts) == (25, [[7, 8, 5]] * 3)


def test_a_reader_that_falls_behind_goes_on_at_a_keyframe_and_the_buffer_stays_short():
    packets, buffer = Run(clip("h264", 10, 0), ()).sent, PacketBuffer()
    cursor = PacketCursor(buffer)
    buffer.append(packets[0])
    assert cursor.take() == packets[:1]
    for packet in packets[1:]:
        buffer.append(packet)
    assert (cursor.take(), cursor.take(), buffer.start) == (packets[80:], [], 20)


def test_a_file_with_b_frames_goes_on_passing_when_it_begins_again(run_session, tmp_path):
    source = write_numbered(tmp_path / "a.mp4", 8, b_frames=3, rate=40)
    session, seen = run_session(source, settings=Settings(strength=0), passthrough=True, loop=True)
    until(lambda: session.status().frames > 40)
    assert (session.encoded.total(), session.status().dropped) == (0, 0)
    assert rises([chunk.decode_time for chunk in PacketCursor(seen.latest.chunks, 1e9).take()])
