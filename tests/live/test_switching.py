"""Pass-through's decisions, packet by packet, with no clock and with haze that comes and goes on order."""

import tempfile
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.live.helpers import rises, until
from tests.live.numbered import RATE, is_changed, number_in, switches_in, write_numbered
from tests.live.patience import never_drop
from videodehaze.live import passthrough
from videodehaze.live.passthrough import Switcher
from videodehaze.media.capture.live_info import LiveInfo
from videodehaze.media.capture.packets import PacketReader
from videodehaze.media.capture.video import Video
from videodehaze.media.h264 import PPS, SPS, START_CODE, Framing, header_units, kind_of, units_in
from videodehaze.media.packet_buffer import PacketBuffer, PacketCursor
from videodehaze.media.picture import Picture
from videodehaze.media.stream.live_encoder import LiveEncoder
from videodehaze.media.stream.splicing import SplicedStream
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.settings import Settings

FRAMES = 90
FOLDER = tempfile.TemporaryDirectory()


@pytest.fixture(autouse=True)
def never_late(monkeypatch):
    never_drop(monkeypatch.setattr)


@cache
def clip(keyframes, b_frames, **options):
    path = Path(FOLDER.name, f"{keyframes}-{b_frames}-{len(options)}.mp4")
    return write_numbered(path, FRAMES, keyframes=keyframes, b_frames=b_frames, **options)


class Run:
    has_audience = True

    def __init__(self, path, hazy, batch=1, wants_pictures=False, delay=0.0):
        self._hazy, self.looks, self.chunks, self.sent = hazy, 0, [], []
        stream = SplicedStream(Settings(), None)
        self.switcher, self._cursor = Switcher(self, stream), PacketCursor(stream.chunks, 1e9)
        with av.open(path) as file:
            video = Video.of(file, is_finite=True)
            reader, info = PacketReader(video, 1 / RATE, []), LiveInfo(rate=Fraction(RATE), steady=False)
            for count, packet in enumerate(filter(None, video.packets)):
                self.sent.append(read := reader.read(packet)[0])
                reader.packets.append(replace(read, arrived=read.arrived - delay))
                if wants_pictures:
                    self.switcher.want_pictures()
                if count % batch == 0:
                    self.switcher.take(reader.arrival(), info)
            self.switcher.take(reader.arrival(is_last=True), info)

    def dehaze(self, picture, _):
        self.looks += 1
        if number_in(image := picture.to_bgr()) not in self._hazy:
            return picture
        darker = Picture.from_array(image - image // 5, picture.timestamp)
        return darker.converted("yuv420p")

    def announce(self, _):
        self.chunks += self._cursor.take()

    def images(self, start=0):
        decoder = av.CodecContext.create("h264", "r")
        packets = [*(av.Packet(chunk.video) for chunk in self.chunks[start:]), None]
        return [frame.to_ndarray(format="bgr24") for packet in packets for frame in decoder.decode(packet)]


@settings(max_examples=20, phases=[Phase.generate])
@given(
    st.sampled_from([(1, 0), (10, 0), (12, 3), (70, 0), (70, 2)]),
    st.integers(0, FRAMES),
    st.integers(0, FRAMES),
    st.sampled_from([1, 2, 5]),
    st.booleans(),
)
def test_every_frame_comes_once_whole_and_on_time_wherever_haze_begins_and_ends(
    camera, start, length, batch, is_watched
):
    run = Run(clip(*camera), range(start, start + length), batch, is_watched)
    switches_in(images := run.images())
    assert (number_in(images[0]), len(images)) == (0, FRAMES)
    times = sorted(chunk.timestamp - run.chunks[0].timestamp for chunk in run.chunks)
    assert times == pytest.approx([number / RATE for number in range(FRAMES)], abs=1e-4)
    assert rises([chunk.decode_time for chunk in run.chunks])
    assert all(chunk.reordering >= 0 for chunk in run.chunks)
    found_by = start + min(max(camera[0], RATE), 5 * RATE) + 2 * batch + 2 * camera[1] + 2
    assert all(map(is_changed, images[found_by : start + length]))


@pytest.mark.parametrize("b_frames", [0, 3])
def test_a_clear_camera_is_copied_and_only_its_keyframes_are_looked_at(b_frames):
    run = Run(path := clip(12, b_frames), ())
    with av.open(path) as file:
        own = [bytes(packet) for packet in file.demux(video=0) if packet.size]
    for chunk, packet in zip(run.chunks, own, strict=True):
        units = [unit for unit in units_in(chunk.video) if kind_of(unit) not in (SPS, PPS)]
        assert b"".join(len(unit).to_bytes(4) + unit for unit in units) == packet
    assert run.looks == 8


def test_the_camera_returns_at_an_idr_frame_and_a_viewer_can_begin_at_any_keyframe():
    run = Run(clip(12, 3), range(15, 40))
    assert [chunk.video for chunk in run.chunks[60:]] == [packet.data for packet in run.sent[60:]]
    assert run.chunks[59].video != run.sent[59].data
    for start in [at for at, chunk in enumerate(run.chunks) if chunk.is_keyframe][1::2]:
        switches_in(images := run.images(start))
        assert len(images) == FRAMES - start


def test_a_camera_without_idr_frames_is_encoded_from_then_on(monkeypatch):
    monkeypatch.setattr(passthrough, "LONGEST_KEYFRAME_GAP", 3)
    run = Run(clip(12, 3, x264opts="open-gop=1"), ())
    assert switches_in(run.images()) == 0
    assert (len(run.chunks), run.switcher.obstacle) == (FRAMES, "the camera sends no IDR frames")


def test_under_overload_the_newest_frames_are_encoded_at_even_steps(monkeypatch):
    for name in "_PATIENCE", "_PATIENCE_IN_OVERLOAD":
        monkeypatch.setattr(passthrough, name, 0.6)
    run = Run(clip(10, 0), range(FRAMES), batch=3, delay=1)
    assert [number_in(image) for image in run.images()] == [*range(0, FRAMES, 3), FRAMES - 1]
    assert run.switcher.dropped == FRAMES - len(run.chunks)


@given(st.binary(max_size=60), st.binary(max_size=60), st.sampled_from([b"", b"\1", START_CODE]))
def test_any_bytes_can_be_framed(setup, data, start):
    assert isinstance(Framing(start + setup).framed(start + data, True), bytes)


def test_an_encoder_that_sends_its_parameter_sets_once_has_them_repeated(monkeypatch):
    def encode_like_v4l2(self, picture, real=VideoEncoder.encode):
        [packet] = real(self, picture)
        kinds = [(SPS, PPS)] * (packet.pts == 0) + [(1, 5)]
        parts = [[START_CODE + unit for unit in units_in(bytes(packet)) if kind_of(unit) in each] for each in kinds]
        packets = [av.Packet(b"".join(part)) for part in parts]
        for each in packets:
            each.stream, each.time_base, each.pts = packet.stream, packet.time_base, packet.pts
        packets[-1].is_keyframe = packet.is_keyframe
        return packets

    monkeypatch.setattr(VideoEncoder, "encode", encode_like_v4l2)
    with av.open(clip(10, 0)) as file, av.open(f"{FOLDER.name}/out.ts", "w") as out:
        pictures = [Picture.from_frame(frame, frame.time) for frame in file.decode()][:25]
        encoder = LiveEncoder(out, pictures[0], LiveInfo(rate=Fraction(RATE)), Settings(), None)
        packets = [packet for picture in pictures for packet in encoder.encode(picture)]
    starts = [list(map(kind_of, header_units(bytes(packet)))) for packet in packets if packet.is_keyframe]
    assert (len(packets), starts) == (25, [[SPS, PPS, 5]] * 3)


def test_a_reader_that_falls_behind_goes_on_at_a_keyframe_and_the_buffer_stays_short():
    packets, buffer = Run(clip(10, 0), ()).sent, PacketBuffer()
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
    assert (session.encoded, session.status().dropped) == (0, 0)
    assert rises([chunk.decode_time for chunk in PacketCursor(seen.latest.chunks, 1e9).take()])
