"""Photos as phones, cameras and browsers leave them."""

import io
import sys
from xml.etree import ElementTree

import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

from tests.files.media import clip, needs_ffmpeg
from tests.files.test_stills import GPS, MAKE, ORIENTATION, displayed, load, photo, scene
from videodehaze import DehazeError, convert

XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:hdrgm="a:" xmlns:Container="b:" xmlns:GCamera="c:" xmlns:GPano="d:" xmlns:xmp="e:"
xmp:Rating="5" {}>{}</rdf:Description></rdf:RDF></x:xmpmeta>"""
DIRECTORY = "<Container:Directory><rdf:Seq><rdf:li>GainMap</rdf:li></rdf:Seq></Container:Directory>"


def encoded(kind="JPEG", **options):
    file = io.BytesIO()
    Image.fromarray(scene()).resize((360, 240)).save(file, kind, **options)
    return file.getvalue()


def with_a_second_image(**options):
    return encoded("MPO", save_all=True, append_images=[Image.new("L", (90, 60))], **options)


def converted(folder, data, name="in.jpg", target="out.jpg"):
    (folder / name).write_bytes(data)
    return convert(folder / name, folder / target, strength=0)


@pytest.mark.parametrize("name", ["in.jfif", "in", "in.download", "in.mp4", "in.png", "in.heic"])
def test_a_photo_is_known_by_its_content(tmp_path, name):
    source = photo(tmp_path / "photo.jpg", 6)
    assert converted(tmp_path, source.read_bytes(), name, "out.jfif").warnings == ()
    with Image.open(tmp_path / "out.jfif") as result:
        assert (result.format, result.getexif()[MAKE]) == ("JPEG", "Camera")
    assert np.abs(displayed(source) - displayed(tmp_path / "out.jfif")).mean() < 3


@needs_ffmpeg
@pytest.mark.parametrize(("name", "kind"), [("in.jpg", "matroska"), ("in.png", "gif"), ("in.apng", "apng")])
def test_a_video_is_known_by_its_content(tmp_path, name, kind):
    assert convert(clip(tmp_path / name, f"-f {kind}"), tmp_path / "out.mp4", strength=0).frames == 10


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("ending", [b"", b"\xff", bytes(3)])
def test_a_jpeg_needs_no_end_marker(tmp_path, options, ending):
    whole = encoded(**options)
    assert converted(tmp_path, whole[:-2] + ending, target="out.png").warnings == ()
    assert np.array_equal(displayed(tmp_path / "out.png"), displayed(io.BytesIO(whole)))


def test_a_jpeg_that_lacks_a_few_more_bytes_is_named(tmp_path):
    assert converted(tmp_path, encoded()[:-20]).warnings == ("the image is cut off within its last rows",)


def test_a_jpeg_that_ends_at_a_restart_marker_is_refused(tmp_path):
    whole = encoded(restart_marker_rows=1)
    with pytest.raises(DehazeError, match="the image is damaged"):
        converted(tmp_path, whole[: whole.index(b"\xff\xd4")])


@pytest.mark.parametrize(
    ("attributes", "elements"),
    [('hdrgm:Version="1.0"', DIRECTORY), ("", "<hdrgm:Version>1.0</hdrgm:Version>" + DIRECTORY)],
)
def test_a_gain_map_is_named_and_no_longer_announced(tmp_path, attributes, elements):
    report = converted(tmp_path, with_a_second_image(xmp=XMP.format(attributes, elements).encode()), "in")
    assert report.warnings == ("dropped: the HDR gain map",)
    with Image.open(tmp_path / "out.jpg") as result:
        description = ElementTree.fromstring(result.info["xmp"])[0][0]
    assert (description.attrib, list(description)) == ({"{e:}Rating": "5"}, [])


def test_other_attachments_are_named(tmp_path):
    (warning,) = converted(tmp_path, with_a_second_image(), target="pair.jpg").warnings
    assert warning.startswith("dropped: the further images")
    motion = encoded(xmp=XMP.format('GCamera:MotionPhoto="1"', "").encode()) + b"\0\0\0\x18ftypmp42"
    assert converted(tmp_path, motion).warnings == ("dropped: the video of the motion photo",)
    assert b"MotionPhoto" not in (tmp_path / "out.jpg").read_bytes()


@pytest.mark.parametrize("name", ["out.jpg", "out.png", "out.webp", "out.avif", "out.tif", "out.bmp", "out.mp4"])
def test_a_panorama_keeps_its_tags_or_says_so(tmp_path, name):
    tag = 'GPano:ProjectionType="equirectangular"'
    report = converted(tmp_path, encoded(xmp=XMP.format(tag, "").encode()), target=name)
    is_kept = name not in ("out.bmp", "out.mp4")
    assert (tag.encode() in (tmp_path / name).read_bytes()) == is_kept
    assert ("dropped: the 360-degree projection" in report.warnings) != is_kept


def heif(image, **options):
    file, size = io.BytesIO(), image.shape[1::-1]
    mode = "RGB" if image.itemsize == 1 else "RGB;16"
    pillow_heif.from_bytes(mode, size, image.tobytes()).save(file, quality=95, **options)
    return file.getvalue()


@pytest.mark.parametrize(("name", "orientation"), [("in.heic", 1), ("in.HIF", 6), ("in.jpg", 7)])
def test_a_tiled_heif_is_whole_and_upright(tmp_path, name, orientation):
    image = Image.fromarray(scene()).resize((180, 120))
    exif = image.getexif()
    exif.update({ORIENTATION: orientation, MAKE: "Phone", GPS: {1: "N"}})
    data = heif(np.asarray(image), exif=exif.tobytes(), tile_size=64)
    assert b"grid" in data
    assert converted(tmp_path, data, name).warnings == ()
    assert np.abs(displayed(tmp_path / "out.jpg") - ImageOps.exif_transpose(image)).mean() < 3
    with Image.open(tmp_path / "out.jpg") as result:
        assert (result.getexif()[MAKE], result.getexif().get_ifd(GPS)) == ("Phone", {1: "N"})


def test_a_deep_heif_keeps_its_bits(tmp_path):
    assert converted(tmp_path, heif(scene(np.uint16)), "in.hif", "out.png").warnings == ()
    result = load(tmp_path / "out.png")
    assert result.dtype == np.uint16
    assert np.abs(result[..., ::-1].astype(float) - scene(np.uint16)).mean() < 3 * 257


def test_an_hdr_heif_is_tone_mapped(tmp_path):
    """Read as it is, PQ's deep shadows are not dark."""
    codes = np.full((64, 64, 3), 38_000, np.uint16)
    codes[32:] = 10_000
    data = heif(codes, color_primaries=9, transfer_characteristics=16, matrix_coefficients=9)
    assert converted(tmp_path, data, "in.hif", "out.png").warnings == ("HDR is tone-mapped to sRGB",)
    result = load(tmp_path / "out.png")
    assert result[:24].mean() > 38_000 and result[40:].mean() < 7_500


def test_a_heif_that_cannot_be_read_says_why(tmp_path, monkeypatch):
    data = heif(scene())
    with pytest.raises(DehazeError, match=r"in\.heic: the image is damaged"):
        converted(tmp_path, data[: len(data) * 2 // 3], "in.heic")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(DehazeError, match=r"pip install 'videodehaze\[heif\]'"):
        converted(tmp_path, data, "in.heic")
