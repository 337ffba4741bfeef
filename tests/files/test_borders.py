"""A white or pale border is left out of the analysis, as black bars are."""

import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from videodehaze import dehaze
from videodehaze.core.borders import Bars
from videodehaze.core.frame import Frame
from videodehaze.media.read.inputs import open_input


@pytest.fixture(scope="module")
def fog():
    with open_input(Path(__file__).parents[2] / "sample_videos/foggy.mp4") as reader:
        return next(reader.pictures()).to_bgr((320, 180))


def framed(image, margins, color):
    return np.dstack([np.pad(image[..., c], margins, constant_values=color[c]) for c in range(3)])


def found(image):
    return Bars().follow(Frame.from_image(image), None)


@pytest.mark.parametrize("method", ["auto", "gf"])
@pytest.mark.parametrize("color", [(255, 255, 255), (215, 238, 245)])
@pytest.mark.parametrize("margins", [((20, 20), (20, 20)), ((0, 0), (50, 50)), ((0, 30), (0, 7))])
def test_a_pale_border_changes_nothing_and_stays(fog, method, color, margins):
    result = dehaze(fog, method)
    assert not np.array_equal(result, fog)
    np.testing.assert_array_equal(dehaze(framed(fog, margins, color), method), framed(result, margins, color))


def test_a_border_is_found_through_compression_and_at_16_bits(fog):
    scan, file = framed(fog, 21, (250, 250, 250)), io.BytesIO()
    Image.fromarray(scan).save(file, "JPEG", quality=70)
    assert found(np.asarray(Image.open(file))) == pytest.approx((21, 201, 21, 341), abs=1)
    assert found(scan[..., 1] * np.uint16(257)) == (21, 201, 21, 341)


def test_white_on_one_side_is_a_border(fog):
    assert found(framed(fog, ((0, 40), (0, 0)), (255, 255, 255))) == (0, 180, 0, 320)
    assert found(framed(fog, ((0, 0), (40, 0)), (255, 255, 255))) == (0, 180, 40, 360)


def test_a_white_sky_and_a_whiteout_are_no_border(fog):
    under_sky = framed(fog, ((150, 0), (0, 0)), (255, 255, 255))
    assert found(under_sky) == (0, 330, 0, 320)
    y, x = np.ogrid[-1:1:180j, -1:1:320j]
    emerging = (230 - 120 * np.exp(-4 * (x**2 + y**2))).astype(np.uint8)
    assert found(emerging) == (0, 180, 0, 320)
