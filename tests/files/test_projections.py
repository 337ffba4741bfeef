"""What a container says about how its pictures are shown: a crop, or a sphere around the viewer."""

import struct

import av
import numpy as np
import pytest
from PIL import Image

from tests.files.media import X264, clip, ffmpeg, hazy, needs_ffmpeg, probe, raw, shown, streams, tone, video
from videodehaze import convert
from videodehaze.media.read.inputs import open_input

pytestmark = needs_ffmpeg

GPANO = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><a GPano:ProjectionType="equirectangular" {}/></x:xmpmeta>'


def box(kind, *content):
    return struct.pack(">I4s", 8 + sum(map(len, content)), kind) + b"".join(content)


def with_boxes(path, boxes):
    """An MP4 of 96 x 64 with more boxes in its video's sample entry."""
    ffmpeg(hazy(), tone(), f"{X264} -pix_fmt yuv420p", path)
    data = bytearray(path.read_bytes())
    at = data.rindex(b"moov") - 4
    for parent in b"moov trak mdia minf stbl stsd avc1".split():
        at = data.index(parent, at) - 4
        (size,) = struct.unpack_from(">I", data, at)
        struct.pack_into(">I", data, at, size + len(boxes))
    path.write_bytes(data[: at + size] + boxes + data[at + size :])
    return path


def sphere(mapping, yaw=0):
    return box(b"sv3d", box(b"svhd", bytes(5)), box(b"proj", box(b"prhd", struct.pack(">4xi8x", yaw << 16)), mapping))


WHOLE = sphere(box(b"equi", bytes(20)))
KINDS = {
    "stereo": box(b"st3d", bytes(4), b"\1") + sphere(box(b"equi", bytes(20)), yaw=-30),
    "half": sphere(box(b"equi", struct.pack(">4x4I", 0, 1 << 28, 1 << 30, 1 << 29))),
    "cube": sphere(box(b"cbmp", struct.pack(">8xI", 2))),
}


def is_panorama(path):
    with open_input(path) as reader:
        return next(reader.pictures()).is_panorama


@pytest.mark.parametrize("name", ["out.mp4", "out.mov", "out.mkv", "out.webm"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_360_degree_video_keeps_its_tags(tmp_path, kind, name):
    source, result = with_boxes(tmp_path / "in.mp4", KINDS[kind]), tmp_path / name
    assert convert(source, result, strength=0).warnings == ()
    assert video(result)["side_data_list"] == video(source)["side_data_list"]
    assert "  " not in str(video(result)["tags"])
    assert np.abs(shown(result) - shown(source)).mean() < 3
    assert len(streams(result, "audio")) == 1
    assert is_panorama(source) == is_panorama(result) == (kind == "stereo")
    assert convert(result, tmp_path / "again.mkv", strength=0).warnings == ()
    assert video(tmp_path / "again.mkv")["side_data_list"] == video(source)["side_data_list"]


@pytest.mark.parametrize(("name", "view"), [("out.ts", "result"), ("out.mp4", "side-by-side")])
def test_a_projection_that_cannot_be_kept_is_named(tmp_path, name, view):
    report = convert(with_boxes(tmp_path / "in.mp4", WHOLE), tmp_path / name, strength=0, view=view)
    assert report.warnings == ("dropped: the 360-degree projection",)


def test_the_tag_of_flat_3d_video_is_named(tmp_path):
    report = convert(with_boxes(tmp_path / "in.mp4", box(b"st3d", bytes(4), b"\1")), tmp_path / "out.mp4", strength=0)
    assert report.warnings == ("dropped: the tag that marks the video as 3D",)


def test_a_sphere_passes_between_photos_and_video(tmp_path):
    Image.new("RGB", (64, 32), "grey").save(tmp_path / "in.jpg", xmp=GPANO.format("").encode())
    assert convert(tmp_path / "in.jpg", tmp_path / "out.mp4", strength=0).warnings == ()
    assert video(tmp_path / "out.mp4")["side_data_list"][0]["projection"] == "equirectangular"
    assert convert(tmp_path / "out.mp4", tmp_path / "again.jpg", strength=0).warnings == ()
    assert is_panorama(tmp_path / "again.jpg")


def test_the_edges_of_a_partial_panorama_do_not_meet(tmp_path):
    part = 'GPano:CroppedAreaImageWidthPixels="64" GPano:FullPanoWidthPixels="200"'
    Image.new("RGB", (64, 32)).save(tmp_path / "in.jpg", xmp=GPANO.format(part).encode())
    assert not is_panorama(tmp_path / "in.jpg")
    assert not is_panorama(clip(tmp_path / "flat.mp4"))


@pytest.mark.parametrize("through_matroska", [False, True])
def test_the_containers_crop_is_applied(tmp_path, through_matroska):
    source = whole = with_boxes(tmp_path / "in.mp4", box(b"clap", struct.pack(">8i", 80, 1, 40, 1, 2, 1, -4, 1)))
    if through_matroska:  # Debian's ffmpeg is too old to know of crops.
        with av.open(whole) as old, av.open(source := tmp_path / "in.mkv", "w") as new:
            stream = new.add_stream_from_template(old.streams.video[0])
            for packet in filter(lambda packet: packet.size, old.demux(video=0)):
                packet.stream = stream
                new.mux(packet)
    convert(source, tmp_path / "out.mkv", strength=0, codec="ffv1")
    assert float(probe(tmp_path / "out.mkv")["format"]["duration"]) == pytest.approx(0.4, abs=0.03)
    plain = with_boxes(tmp_path / "plain.mp4", b"")
    assert raw(tmp_path / "out.mkv") == raw(plain, "-vf crop=80:40:10:8")
