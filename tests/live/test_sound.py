"""Sound reaches every output, and stays within 100 ms of the picture."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import cache

import av
import numpy as np
import pytest

from tests.live.beeps import RATE, image_at, out_of_step, sound_codec, sound_frame, write_beeps
from tests.live.helpers import COMMAND, free_port, need
from tests.live.patience import never_drop
from videodehaze.live.outputs import Output, Target
from videodehaze.media.capture.live_info import LiveInfo
from videodehaze.media.capture.soundtrack import Listener, SoundFormat, Soundtrack
from videodehaze.media.picture import Picture
from videodehaze.media.record.recording import Recording
from videodehaze.media.stream.sound import SoundWriter
from videodehaze.settings import Settings

ALAW = SoundFormat("pcm_alaw", 8000, 1)
AAC = SoundFormat.plain_aac(16000, 1)
UNTOUCHED = Settings(strength=0)


@cache
def packets_of(form, seconds=4):
    encoder = av.CodecContext.create(form.codec, "w")
    encoder.sample_rate, encoder.layout, encoder.format = form.rate, "mono", encoder.codec.audio_formats[0]
    step, packets = form.rate // 50, []
    for first in range(0, seconds * form.rate, step):
        packets += encoder.encode(sound_frame((first + np.arange(step)) / form.rate, form.rate, first))
    return [(packet.pts / form.rate, bytes(packet)) for packet in packets]


def play(writer, form, *, offset=0.0, late=0.0, keep=lambda: True, spoil=lambda time, data: data):
    """Give a writer four seconds of one connection, without waiting."""
    soundtrack, waiting = Soundtrack(form, recorded=True), list(packets_of(form))
    soundtrack.offset, info = offset, LiveInfo(rate=Fraction(RATE), steady=False, soundtrack=soundtrack)
    for time in np.arange(4 * RATE) / RATE:
        while waiting and waiting[0][0] <= time:
            began, data = waiting.pop(0)
            if data := spoil(began, data):
                soundtrack.add(data, began + late, 0.02, time)
        if time == 0 or keep():
            writer.write(Picture.from_array(image_at(time), time + offset), info)


def recording(path, **options):
    return Recording(path, Target.of(path.name).muxer, Settings(), **options)


@pytest.mark.parametrize(
    ("name", "from_g711", "from_aac"),
    [
        ("a.mp4", "aac", "aac"),
        ("a.mov", "pcm_alaw", "aac"),
        ("a.mkv", "aac", "aac"),
        ("a.ts", "aac", "aac"),
        ("a.flv", "aac", "aac"),
        ("a.webm", "opus", "opus"),
        ("a.avi", "pcm_alaw", "ac3"),
    ],
)
def test_sound_is_copied_or_converted_and_outlasts_dropped_frames(tmp_path, name, from_g711, from_aac):
    for form, expected in (ALAW, from_g711), (AAC, from_aac):
        writer, chance = recording(path := tmp_path / name, overwrite=True), random.Random(1)
        play(writer, form, keep=lambda chance=chance: chance.random() < 0.6)
        writer.close()
        assert (sound_codec(path), out_of_step(path)) == (expected, [])
        if expected == form.codec:
            assert packets_of(form)[22][1] in path.read_bytes()


@pytest.mark.parametrize("late", [0.17, -0.17])
def test_the_measure_notices_sound_that_is_out_of_step(tmp_path, late):
    play(writer := recording(tmp_path / "a.mov"), ALAW, late=late)
    writer.close()
    assert out_of_step(tmp_path / "a.mov")


@pytest.mark.parametrize("name", ["a.mp4", "a.mov"])
def test_a_camera_may_come_back_later_with_another_codec(tmp_path, name):
    writer = recording(tmp_path / name)
    for form, offset in (ALAW, 0), (AAC, 5.37), (replace(ALAW, codec="pcm_mulaw"), 9.9):
        play(writer, form, offset=offset)
    writer.close()
    with av.open(tmp_path / name) as file:
        assert sum(frame.samples / frame.sample_rate for frame in file.decode(audio=0)) == pytest.approx(13.9, abs=0.2)
    assert out_of_step(tmp_path / name) == []


@pytest.mark.parametrize("replacement", [b"", b"\xde\xad" * 40], ids=["lost", "damaged"])
def test_bad_packets_shift_nothing(tmp_path, replacement):
    writer = recording(tmp_path / "a.webm")
    play(writer, AAC, spoil=lambda time, data: replacement if 1.4 < time < 1.7 else data)
    writer.close()
    assert out_of_step(tmp_path / "a.webm") == []


def test_each_segment_has_its_own_sound(tmp_path):
    play(writer := recording(tmp_path / "a%d.mp4", segment=2), AAC)
    writer.close()
    assert [out_of_step(path) for path in tmp_path.iterdir()] == [[], []]


@pytest.mark.parametrize(("sound_clock", "jump"), [(1.0003, 0), (0.9997, 0), (1, 500)])
def test_an_hour_of_drift_between_a_cameras_two_clocks(tmp_path, sound_clock, jump):
    """Left alone, sound would be a second out. Each packet holds the true time at which it begins."""
    soundtrack, listener, chance = Soundtrack(ALAW, recorded=False), Listener(0), random.Random(1)
    errors, samples, length = [], 0, 0.125
    with av.open(tmp_path / "a.mov", "w") as container:
        writer = SoundWriter(container, ALAW, 0)
        for number in range(int(3600 / length)):
            began, now = number * length / sound_clock, (number + 1) * length / sound_clock
            soundtrack.note_picture(now, now + chance.uniform(0, 0.04))
            stamp, data = number * length + jump * (began > 900), (b"at %.3f" % began).ljust(1000)
            soundtrack.add(data, stamp, length, now + chance.uniform(0, 0.04))
            for packet in writer.packets(listener.until(now, soundtrack), now) if number % 4 == 0 else ():
                if bytes(packet).startswith(b"at "):
                    errors.append(samples / 8000 - float(bytes(packet)[3:]))
                samples += packet.size
    assert len(errors) > 0.99 * number
    assert np.abs(errors).max() < 0.1


@pytest.mark.parametrize(("codec", "rate"), [("pcm_mulaw", 8000), ("aac", 16000)])
def test_from_an_rtsp_camera_to_a_file(camera, run_session, monkeypatch, tmp_path, codec, rate):
    never_drop(monkeypatch.setattr)
    camera.start(playing=write_beeps(tmp_path / "beeps.mov", codec, rate, 60))
    output = Output(Target.of("a.mov", tmp_path), UNTOUCHED, timeout=30)
    session, seen = run_session(camera.url(), [output], settings=UNTOUCHED, timeout=30)
    seen.await_more(3 * RATE)
    session.stop()
    assert session.wait(60)
    assert out_of_step(tmp_path / "a.mov") == []
    assert sound_codec(tmp_path / "a.mov") == codec


@pytest.mark.parametrize(("protocol", "expected"), [("rtsp", "pcm_alaw"), ("rtmp", "aac")])
def test_a_published_stream_has_the_sound(run_session, spawn, monkeypatch, tmp_path, protocol, expected):
    need("ffmpeg")
    never_drop(monkeypatch.setattr)
    url = f"{protocol}://127.0.0.1:{free_port()}/live/a"
    listen = ["-rtsp_flags", "listen"] if protocol == "rtsp" else ["-listen", 1]
    source = write_beeps(tmp_path / "beeps.mov", "pcm_alaw", 8000, 24)
    run_session(source, [Output(Target.of(url), UNTOUCHED, timeout=30)], settings=UNTOUCHED, loop=True)
    assert spawn("ffmpeg", *listen, "-i", url, "-frames:v", 3 * RATE, "-c", "copy", "a.nut").wait(120) == 0
    assert out_of_step(tmp_path / "a.nut") == []
    assert sound_codec(tmp_path / "a.nut") == expected


@pytest.mark.parametrize(("flags", "expected"), [([], "aac"), (["--no-sound"], None)])
def test_the_switch(spawn, tmp_path, flags, expected):
    source = write_beeps(tmp_path / "beeps.ts", "mp2", 32000, 1)
    assert spawn(*COMMAND, "live", source, "-o", "a.mp4", "-o", "b.y4m", *flags).wait(120) == 0
    assert sound_codec(tmp_path / "a.mp4") == expected
