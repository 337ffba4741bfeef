"""Single images and numbered sequences."""

import struct
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from tests.files.media import X264, clip, names, needs_ffmpeg, shown, times, video
from videodehaze import DehazeError, SettingsError, convert, dehaze
from videodehaze.core.opencv import cv2
from videodehaze.media.images.decoding import decode_still
from videodehaze.media.images.encoding import encode_still
from videodehaze.media.images.extras import Extras

ORIENTATION, MAKE, GPS = 0x0112, 0x010F, 0x8825


def scene(dtype=np.uint8, channels=3):
    noise = np.random.default_rng(0).random((6, 9, 4), np.float32)
    image = 0.45 + 0.4 * cv2.resize(noise, (90, 60))
    return np.squeeze(image[..., :channels] * np.iinfo(dtype).max).astype(dtype)


def load(path):
    return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)


def save(path, image):
    cv2.imencode(path.suffix, image)[1].tofile(path)
    return path


def displayed(path):
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert("RGB"), float)


def photo(path, orientation, **options):
    exif = Image.Exif()
    exif.update({ORIENTATION: orientation, MAKE: "Camera", GPS: {1: "N"}})
    Image.fromarray(scene()).save(path, exif=exif.tobytes(), quality=98, **options)
    return path


@pytest.mark.parametrize("extension", [".png", ".tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_still_is_dehazed_like_its_array(tmp_path, extension, dtype, channels):
    image = scene(dtype, channels)
    image[..., 3:] = np.iinfo(dtype).max if extension == ".tif" else image[..., 3:]
    report = convert(save(tmp_path / f"in{extension}", image), tmp_path / f"out{extension}", method="gf")
    expected = image.copy()
    colors = np.s_[..., :3] if channels > 1 else np.s_[...]
    expected[colors] = dehaze(image[colors], method="gf")
    assert not np.array_equal(expected, image)
    assert np.array_equal(load(tmp_path / f"out{extension}"), expected)
    assert (report.frames, report.warnings) == (1, ())


@pytest.mark.parametrize("mode", ["1", "LA", "P", "CMYK"])
def test_other_modes(tmp_path, mode):
    Image.fromarray(scene(channels=4)).convert(mode).save(tmp_path / "in.tif")
    convert(tmp_path / "in.tif", tmp_path / "out.png", strength=0)
    with Image.open(tmp_path / "in.tif") as before, Image.open(tmp_path / "out.png") as after:
        assert np.array_equal(before.convert("RGBA"), after.convert("RGBA"))


@pytest.mark.parametrize("extension", [".jpg", ".png", ".tif", ".webp", ".bmp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_is_shown_alike(tmp_path, orientation, extension):
    source = photo(tmp_path / "in.jpg", orientation)
    convert(source, tmp_path / f"out{extension}", strength=0)
    assert np.abs(displayed(source) - displayed(tmp_path / f"out{extension}")).mean() < 3


@pytest.mark.parametrize("extension", [".tif", ".png"])
def test_other_formats_with_an_orientation(tmp_path, extension):
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    for dtype in (np.uint8, np.uint16):
        Image.fromarray(scene(dtype, 1)).save(tmp_path / f"in{extension}", exif=exif)
        convert(tmp_path / f"in{extension}", tmp_path / "out.png", strength=0, overwrite=True)
        assert np.array_equal(load(tmp_path / "out.png"), np.rot90(scene(dtype, 1), -1))


@pytest.mark.parametrize("extension", [".jpg", ".png", ".tif", ".webp"])
def test_metadata_is_kept(tmp_path, extension):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    source = photo(tmp_path / "in.jpg", 6, icc_profile=profile, xmp=b"<x:xmpmeta>Rating 5</x:xmpmeta>", dpi=(300, 300))
    assert convert(source, tmp_path / f"out{extension}").warnings == ()
    with Image.open(tmp_path / f"out{extension}") as result:
        exif = result.getexif()
        assert (exif[MAKE], exif.get_ifd(GPS)) == ("Camera", {1: "N"})
        assert exif[ORIENTATION] == (6 if extension == ".jpg" else 1)
        assert result.info["icc_profile"] == profile
        assert b"Rating 5" in result.info["xmp"]


@pytest.mark.parametrize("extension", [".jpg", ".png", ".tif", ".webp", ".avif"])
def test_each_stamp_is_added_to_the_xmp_as_text(extension):
    extras = Extras()
    for note in ('{"view": "<a&b>"}', "again"):
        extras = decode_still(encode_still(scene(), extension, extras, pytest.fail, note), pytest.fail).extras
    (description,) = ElementTree.fromstring(extras.metadata["xmp"])[0]
    assert description.get("{urn:videodehaze:xmp:1/}History") == '{"view": "<a&b>"}; again'


def display_p3():
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    primaries = (0.5151, 0.2412, -0.0011), (0.292, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)
    for tag, xyz in zip((b"rXYZ", b"gXYZ", b"bXYZ"), primaries, strict=True):
        (at,) = struct.unpack_from(">I", profile, profile.find(tag) + 4)
        struct.pack_into(">3i", profile, at + 8, *(round(65536 * value) for value in xyz))
    return bytes(profile)


@needs_ffmpeg
@pytest.mark.parametrize("name", ["out.mp4", "out.gif", "out.bmp"])
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_a_wide_gamut_photo_keeps_its_colours_where_its_profile_cannot_go(tmp_path, name, scale):
    red = np.full((16, 16, 3), (44, 59, 202), np.uint8) * scale
    profiled = Extras(metadata={"icc_profile": display_p3()})
    (tmp_path / "in.png").write_bytes(encode_still(red, ".png", profiled, pytest.fail))
    convert(tmp_path / "in.png", tmp_path / name, strength=0)
    assert shown(tmp_path / name)[0, 8, 8] == pytest.approx((220, 40, 30), abs=4)


def test_a_16_bit_png_keeps_its_notes(tmp_path):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Author", "Zoë")
    Image.new("L", (1, 1)).save(tmp_path / "note.png", pnginfo=notes)
    note = (tmp_path / "note.png").read_bytes()
    deep = save(tmp_path / "in.png", scene(np.uint16)).read_bytes()
    (tmp_path / "in.png").write_bytes(deep[:33] + note[33 : note.index(b"IDAT") - 4] + deep[33:])
    convert(tmp_path / "in.png", tmp_path / "out.png", strength=0)
    assert np.array_equal(load(tmp_path / "out.png"), scene(np.uint16))
    with Image.open(tmp_path / "out.png") as result:
        assert result.text["Author"] == "Zoë"
        assert b"Processed by videodehaze" in result.info["xmp"]


def test_what_jpeg_cannot_hold_is_named(tmp_path):
    report = convert(save(tmp_path / "in.png", scene(np.uint16, 4)), tmp_path / "out.jpg", strength=0)
    assert ["alpha" in report.warnings[0], "16-bit" in report.warnings[1]] == [True, True]
    assert np.abs(load(tmp_path / "out.jpg").astype(float) - scene()).mean() < 3


def test_a_damaged_still_is_refused(tmp_path):
    data = photo(tmp_path / "in.jpg", 1).read_bytes()
    (tmp_path / "in.jpg").write_bytes(data[: len(data) // 2])
    with pytest.raises(DehazeError, match=r"in\.jpg: the image is damaged"):
        convert(tmp_path / "in.jpg", tmp_path / "out.jpg")


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("side", [13_000, 100_000])
def test_a_giant_still_is_refused_from_its_header(tmp_path, side):
    data = bytearray(save(tmp_path / "in.png", scene()).read_bytes())
    struct.pack_into(">2I", data, 16, side, side)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    (tmp_path / "in.png").write_bytes(data)
    with pytest.raises(DehazeError, match="limit of 160 megapixels"):
        convert(tmp_path / "in.png", tmp_path / "out.png")


def test_a_percent_sign_in_a_stills_name_is_text(tmp_path):
    convert(save(tmp_path / "in%04d.PNG", scene()), tmp_path / "out%04d.PNG")
    assert names(tmp_path) == ["in%04d.PNG", "out%04d.PNG"]


def test_depth16_is_optical_depth(tmp_path):
    source = save(tmp_path / "in.png", scene())
    convert(source, tmp_path / "depth.png", depth16=True, method="gf")
    convert(source, tmp_path / "t.png", view="transmission", method="gf")
    depth = load(tmp_path / "depth.png")
    assert (depth.dtype, depth.shape) == (np.uint16, (60, 90))
    assert np.abs(np.exp(depth / -10_000) - load(tmp_path / "t.png") / 255).max() < 0.01
    with pytest.raises(SettingsError, match="holds 16 bits"):
        convert(source, tmp_path / "depth.jpg", depth16=True)


def test_a_sequence_keeps_its_numbers(tmp_path):
    for number in (7, 8, 10):
        save(tmp_path / f"in{number:03}.png", scene() + number)
    assert convert(tmp_path / "in%03d.png", tmp_path / "out%d.tif", strength=0).frames == 3
    assert np.array_equal(load(tmp_path / "out10.tif"), scene() + 10)
    with pytest.raises(DehazeError, match=r"out7\.tif exists"):
        convert(tmp_path / "in%03d.png", tmp_path / "out%d.tif")
    with pytest.raises(DehazeError, match="never overwritten"):
        convert(tmp_path / "in%03d.png", tmp_path / "in%03d.png", overwrite=True)


@needs_ffmpeg
def test_a_video_goes_to_images_and_back(tmp_path):
    source = clip(tmp_path / "in.mp4", f"{X264} -pix_fmt yuv444p -colorspace bt709")
    convert(source, tmp_path / "%02d.png", strength=0)
    assert names(tmp_path) == [*(f"{number:02}.png" for number in range(1, 11)), "in.mp4"]
    assert np.abs(displayed(tmp_path / "04.png") - shown(source)[3]).mean() < 1
    (tmp_path / "05.png").write_bytes(b"damaged")
    report = convert(tmp_path / "%02d.png", tmp_path / "out.mp4", strength=0, rate="30000/1001")
    assert report.warnings == ("dropped: 05.png (not an image that can be read)",)
    assert times(tmp_path / "out.mp4") == pytest.approx([n * 1001 / 30000 for n in range(10) if n != 4], abs=1e-4)
    assert video(tmp_path / "out.mp4")["pix_fmt"] == "yuv420p"


@needs_ffmpeg
def test_a_video_does_not_fit_in_one_image(tmp_path, foggy):
    with pytest.raises(DehazeError, match="one frame only"):
        convert(foggy, tmp_path / "out.png")
    assert names(tmp_path) == []
    convert(foggy, tmp_path / "out.png", start=1, duration=0.01, strength=0)
    assert np.abs(displayed(tmp_path / "out.png") - shown(foggy)[25]).mean() < 2


@needs_ffmpeg
def test_hdr_is_tone_mapped_for_images(tmp_path):
    """Read as it is, PQ's code for paper white is a mid grey, and its deep shadows are not dark."""
    halves = "format=yuv420p10le,geq=lum='if(lt(X,48),200,573)':cb=512:cr=512"
    tags = "-colorspace bt2020nc -color_primaries bt2020 -color_trc smpte2084"
    source = clip(tmp_path / "in.mkv", f"-vf {halves} -c:v ffv1 {tags}", seconds=0.04)
    convert(source, tmp_path / "out.png", strength=0)
    result, as_coded = load(tmp_path / "out.png") / 257, shown(source)[0]
    assert result[:, :40].mean() < as_coded[:, :40].mean() - 10
    assert result[:, 56:].mean() > as_coded[:, 56:].mean()
