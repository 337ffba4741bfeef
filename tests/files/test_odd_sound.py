"""No sound track ever fails a conversion: it is copied, converted, or dropped with a warning."""

import av
import numpy as np
import pytest

from tests.files.media import X264, ffmpeg, hazy, needs_ffmpeg, streams, tone
from videodehaze import convert

pytestmark = needs_ffmpeg

YUV = f"{X264} -pix_fmt yuv420p"


def heard(path):
    """The seconds of sound, and its peak."""
    with av.open(path) as file:
        frames = list(file.decode(audio=0))
    return sum(f.samples / f.sample_rate for f in frames), max(np.abs(f.to_ndarray()).max() for f in frames)


@pytest.mark.parametrize("name", ["out.mov", "out.mkv", "out.avi"])
@pytest.mark.parametrize("part", [{}, {"start": 0.2}])
def test_sound_without_a_decoder_is_named(tmp_path, name, part):
    source = tmp_path / "in.mov"
    ffmpeg(hazy(), tone(), f"-map 0 -map 1 -map 1 {YUV} -c:a:0 aac -c:a:1 alac", source)
    frames, moov, index = source.read_bytes().rpartition(b"moov")
    source.write_bytes(frames + moov + index.replace(b"alac", b"apac"))
    report = convert(source, tmp_path / name, strength=0, **part)
    assert report.warnings == ("dropped: track 2 (audio, in a codec that FFmpeg does not know)",)
    assert len(streams(tmp_path / name, "audio")) == 1


def with_channels(path, layout):
    with av.open(path, "w") as file:
        picture = file.add_stream("mjpeg", 5, width=32, height=32, pix_fmt="yuvj420p")
        sound = file.add_stream("pcm_s16le", 48000, layout=layout)
        wave = (8000 * np.sin(np.arange(19200) / 20)).astype(np.int16).repeat(sound.layout.nb_channels)
        frame = av.AudioFrame.from_ndarray(wave[None], "s16", layout)
        frame.sample_rate, frame.pts = 48000, 0
        file.mux(sound.encode(frame))
        for _ in range(2):
            file.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
    return path


@pytest.mark.parametrize("name", ["out.mp4", "out.webm", "out.m2ts"])
@pytest.mark.parametrize("layout", ["5.0", "FL+FR+BL", "DL+DR", "5.1.4", "11 channels", "ambisonic 1"])
def test_any_layout_of_channels_is_heard(tmp_path, layout, name):
    assert convert(with_channels(tmp_path / "in.mov", layout), tmp_path / name, strength=0).warnings == ()
    seconds, peak = heard(tmp_path / name)
    assert seconds == pytest.approx(0.4, abs=0.06)
    assert peak > 0.05


@pytest.mark.parametrize(
    ("codec", "name"), [("aac", "out.mp4"), ("aac", "out.mkv"), ("ac3", "out.mp4"), ("mp2", "out.flv")]
)
@pytest.mark.parametrize("place", [0, 3])
def test_a_lost_packet_of_sound_costs_a_moment(tmp_path, codec, name, place):
    data = ffmpeg(hazy("32x32", 4, rate=5), tone(4), f"{YUV} -c:a {codec} -f mpegts -")
    sound = [at for at in range(0, len(data), 188) if (data[at + 1] & 31) << 8 | data[at + 2] == 0x101]
    starts = [index for index, at in enumerate(sound) if data[at + 1] & 64]
    lost = sound[starts[len(starts) // 2] + place]
    (tmp_path / "in.ts").write_bytes(data[:lost] + data[lost + 188 :])
    assert convert(tmp_path / "in.ts", tmp_path / name, strength=0).frames == 20
    assert len(ffmpeg("-i", tmp_path / name, "-map 0:a -ar 8000 -f u8 -")) > 3.4 * 8000
