"""Every ordinary layout of a TIFF is read rightly or refused by name, and a GeoTIFF stays where it is."""

import io
import shutil
import struct
import subprocess
from contextlib import suppress

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.files.media import cli
from videodehaze import DehazeError, convert
from videodehaze.core.opencv import cv2
from videodehaze.media.images.decoding import decode_still

PLACE = [
    (33550, "d", 3, (0.05, 0.05, 0.0)),
    (33922, "d", 6, (0.0, 0.0, 0.0, 5e5, 41e5, 0.0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
    (34736, "d", 1, 6378137.0),
    (34737, "s", 0, "WGS 84 / UTM zone 33N|"),
]


def samples(dtype, bands):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (37, 50, bands), dtype)


def tiff(pixels, planar=False, **options):
    if pixels.shape[2] > 1:
        options["planarconfig"] = "separate" if planar else "contig"
    file = io.BytesIO()
    tifffile.imwrite(file, np.squeeze(np.moveaxis(pixels, 2, 0) if planar else pixels), **options)
    return file.getvalue()


def decoded(data, warn=pytest.fail):
    still = decode_still(data, warn)
    alpha = [] if still.extras.alpha is None else [still.extras.alpha]
    return np.dstack([np.atleast_3d(still.image)[..., ::-1], *alpha])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("bands", [1, 2, 3, 4])
@given(
    planar=st.booleans(),
    blocks=st.sampled_from([{}, {"rowsperstrip": 5}, {"tile": (16, 32)}]),
    packing=st.sampled_from([{}, {"compression": "zlib"}, {"compression": "zlib", "predictor": True}]),
    header=st.sampled_from([{}, {"byteorder": ">"}, {"bigtiff": True}]),
)
def test_any_layout_gives_its_samples(dtype, bands, planar, blocks, packing, header):
    pixels = samples(dtype, bands)
    colors = {"photometric": "rgb" if bands > 2 else "minisblack", "extrasamples": ["unassalpha"] * (1 - bands % 2)}
    assert np.array_equal(decoded(tiff(pixels, planar, **colors, **blocks, **packing, **header)), pixels)


@pytest.mark.skipif(not shutil.which("tiffcp"), reason="libtiff's tiffcp is not installed")
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("codec", ["lzw", "lzw:2", "packbits", "zstd"])
def test_other_compressions(tmp_path, dtype, planar, codec):
    (tmp_path / "plain.tif").write_bytes(tiff(pixels := samples(dtype, 3), planar, photometric="rgb"))
    subprocess.run(["tiffcp", "-c", codec, tmp_path / "plain.tif", tmp_path / "in.tif"], check=True)
    if (codec, dtype) == ("zstd", np.uint16):
        with pytest.raises(DehazeError, match="3 bands of 16 bits and zstd compression"):
            decoded((tmp_path / "in.tif").read_bytes())
    else:
        assert np.array_equal(decoded((tmp_path / "in.tif").read_bytes()), pixels)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("planar", [False, True])
def test_the_meaning_of_the_bands(dtype, planar):
    pixels, white, warnings = samples(dtype, 4), np.iinfo(dtype).max, []
    rgb, grey = pixels[..., :3], pixels[..., :1]
    assert np.array_equal(decoded(tiff(white - grey, photometric="miniswhite")), grey)
    assert np.array_equal(decoded(tiff(rgb, planar, photometric="minisblack")), rgb)
    assert np.array_equal(decoded(tiff(np.dstack([white - rgb, 0 * grey]), planar, photometric="separated")), rgb)
    infrared = tiff(pixels, planar, photometric="rgb", extrasamples=["unspecified"])
    assert np.array_equal(decoded(infrared, warnings.append), rgb)
    assert warnings == ["dropped: 1 of the 4 bands, such as near infrared"]
    third = tiff(np.dstack([rgb // 3, 0 * grey + white // 3]), planar, photometric="rgb", extrasamples=["assocalpha"])
    assert np.array_equal(decoded(third)[..., :3], rgb // 3 * 3)
    turned = tiff(rgb, planar, photometric="rgb", extratags=[(274, "H", 1, 6)])
    assert np.array_equal(decoded(turned), np.rot90(rgb, -1))


@pytest.mark.parametrize(
    ("dtype", "bands", "named"),
    [("f4", 3, "32-bit floating-point"), ("i2", 1, "16-bit signed"), ("u4", 1, "32-bit"), ("u2", 6, "6 bands")],
)
def test_other_layouts_are_refused_by_name(dtype, bands, named):
    with pytest.raises(DehazeError, match=f"a TIFF with {named}"):
        decoded(tiff(np.zeros((8, 9, bands), dtype), photometric="minisblack"))


def test_a_compression_that_cannot_be_read_is_named():
    plain, webp = (struct.pack("<2HIH", 259, 3, 1, code) for code in (1, 50001))
    with pytest.raises(DehazeError, match="WebP compression"):
        decoded(tiff(samples(np.uint8, 3), photometric="rgb").replace(plain, webp))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_tiff_is_read_or_refused_in_words():
    whole = tiff(samples(np.uint16, 3), True, photometric="rgb", compression="zlib", extratags=PLACE)
    with pytest.raises(DehazeError, match="damaged"):
        decoded(whole[: len(whole) // 2])
    for at in range(4, 260):
        for byte in (0, 2, 255):
            with suppress(DehazeError):
                decoded(whole[:at] + bytes([byte]) + whole[at + 1 :], lambda _: None)


def test_damaged_images_are_told_of_in_our_words_alone(tmp_path):
    pixels, folder = samples(np.uint16, 3), tmp_path / "in"
    folder.mkdir()
    Image.fromarray(samples(np.uint8, 3)).save(folder / "lzw.tif", compression="tiff_lzw")
    cv2.imwrite(str(folder / "deep.tif"), pixels)
    cv2.imwrite(str(folder / "deep.png"), pixels)
    for path in folder.iterdir():
        path.write_bytes((data := path.read_bytes())[:100] + b"\xff" * 50 + data[150:])
    Image.new("RGB", (9, 9)).save(folder / "tags.tif", artist="Somebody")
    named, endless = (struct.pack("<2HI", 315, 2, length) for length in (9, 1 << 30))
    (folder / "tags.tif").write_bytes((folder / "tags.tif").read_bytes().replace(named, endless))
    lines = cli("convert", "in", "-o", "out", "--strength", 0, cwd=tmp_path).stderr.splitlines()
    assert sum(line.endswith("the image is damaged: its pixels cannot be decoded") for line in set(lines)) >= 3
    assert any(line.endswith("tags.tif: dropped: some tags of the image, which are damaged") for line in lines)
    assert [line for line in lines if "in/" not in line and not line.startswith(("4 files", "1 "))] == []


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_geotiff_keeps_its_place_and_its_gaps(tmp_path, dtype):
    pixels = samples(dtype, 3) // 2 + np.iinfo(dtype).max // 3
    pixels[5:9, 5:9] = 0
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        file.write(pixels, photometric="rgb", resolution=(300, 300), extratags=[*PLACE, (42113, "s", 0, "0")])
        file.write(pixels[::2, ::2], photometric="rgb", subfiletype=1)
    assert convert(tmp_path / "in.tif", tmp_path / "out.tif", method="dcp").warnings == ()
    with tifffile.TiffFile(tmp_path / "in.tif") as before, tifffile.TiffFile(tmp_path / "out.tif") as after:
        assert after.geotiff_metadata == before.geotiff_metadata is not None
        assert (after.pages[0].tags[42113].value, after.pages[0].resolution) == ("0", (300, 300))
        assert np.array_equal(after.asarray() == 0, pixels == 0)
        assert not np.array_equal(after.asarray(), pixels)
    for name in ("out.png", "out.mkv"):
        assert "dropped: the georeference" in convert(tmp_path / "in.tif", tmp_path / name, strength=0).warnings[0]


def test_further_pages_are_named(tmp_path):
    Image.new("RGB", (9, 9)).save(tmp_path / "in.tif", append_images=[Image.new("L", (5, 5))], save_all=True)
    warnings = convert(tmp_path / "in.tif", tmp_path / "out.tif", strength=0).warnings
    assert warnings == ("dropped: all but the first of 2 frames",)
