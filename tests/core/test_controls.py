"""The controls of the look, with `auto` and with published methods."""

from dataclasses import replace
from itertools import product

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Dehazer, dehaze
from videodehaze.core.color import Color
from videodehaze.core.orientation import Orientation
from videodehaze.engine.processor import dehaze_picture, measure_picture
from videodehaze.media.picture import Picture

from .scenes import clip, grey, play, to_bgr, to_planes

FOGGY, CLEAR = clip("foggy")[0], clip("clear")[0]
LOOK = {"warmth": 1, "saturation": 2, "brightness": 1, "keep_distance": 0.5}
methods = pytest.mark.parametrize("method", ["auto", "gf"])


def bgr(method, **controls):
    return dehaze(FOGGY, method, **controls)


def deep(method, transfer="sdr", **controls):
    color = Color("bt709", False, 10, transfer)
    planes = to_planes(FOGGY * (1 if transfer == "sdr" else 0.75), color)
    return to_bgr(Dehazer(method, always=True, **controls).process_yuv(*planes, **vars(color)), color)


def hdr(method, **controls):
    return deep(method, "hlg", **controls)


def colorfulness(image):
    return np.ptp(image, axis=2).mean()


def warmth(image):
    return image[..., 2].mean() - image[..., 0].mean()


@methods
@pytest.mark.parametrize("run", [bgr, deep, hdr])
def test_each_control_moves_the_picture_its_own_way(method, run):
    plain = run(method)
    assert warmth(run(method, warmth=-1)) + 8 < warmth(plain) < warmth(run(method, warmth=1)) - 8
    assert colorfulness(run(method, saturation=0)) < 1.2
    assert colorfulness(run(method, saturation=2)) > 1.5 * colorfulness(plain)
    darker, brighter = (grey(run(method, brightness=stops)) for stops in (-1, 2))
    assert darker.mean() / grey(plain).mean() == pytest.approx(2 ** (-1 / 2.2), abs=0.07)
    assert brighter.mean() > 1.12 * grey(plain).mean()
    assert (brighter > 254).mean() <= (grey(plain) > 245).mean()
    assert np.abs(grey(run(method, warmth=1, saturation=0.5)) - grey(run(method, saturation=0.9))).mean() < 2


@methods
@pytest.mark.parametrize("run", [bgr, deep, hdr])
@pytest.mark.parametrize("size", [240, "full"])
def test_the_first_touch_of_a_control_makes_no_jump(method, run, size):
    assert cv2.PSNR(run(method, warmth=0.001, analysis_size=size), run(method, analysis_size=size)) > 55


@methods
def test_tint_goes_from_green_to_magenta(method):
    green, plain, magenta = (bgr(method, tint=tint).mean(axis=(0, 1)) @ (0.5, -1, 0.5) for tint in (-1, 0, 1))
    assert green + 8 < plain < magenta - 8


@methods
def test_nothing_is_changed_below_the_threshold_unless_always_is_set(method):
    (dehazer := Dehazer(method)).process(FOGGY)
    level = dehazer.estimate.haze_level
    np.testing.assert_array_equal(bgr(method, threshold=level + 0.01, **LOOK), FOGGY)
    np.testing.assert_array_equal(bgr(method, threshold=level - 0.01), bgr(method))
    np.testing.assert_array_equal(bgr(method, threshold=1, always=True), bgr(method))
    dehazer.update(threshold=level + 0.05)
    changes = [cv2.absdiff(result, FOGGY).mean() for result in play(dehazer, [FOGGY] * 30)]
    assert changes[0] > 0.8 * cv2.absdiff(bgr(method), FOGGY).mean(), "it fades"
    assert changes[-1] == dehazer.estimate.effect == 0
    assert dehazer.estimate.haze_level == pytest.approx(level, abs=0.01)


rectangles = st.tuples(*[st.floats(0, 0.5)] * 2, *[st.floats(0.001, 0.5)] * 2)


@given(st.lists(rectangles, min_size=1, max_size=3), st.booleans(), st.sampled_from([0, 1]))
def test_what_is_excluded_stays_bit_for_bit(excluded, is_yuv, denoise):
    dehazer = Dehazer(always=True, exclude=excluded, denoise=denoise, **LOOK)
    planes = to_planes(FOGGY) if is_yuv else [FOGGY]
    for old, new in zip(planes, dehazer.process_yuv(*planes) if is_yuv else [dehazer.process(FOGGY)], strict=True):
        y, x = (np.indices(old.shape[:2]) + 0.5) / np.array(old.shape[:2])[:, None, None]
        for left, top, width, height in excluded:
            inside = (y > top) & (y < top + height) & (x > left) & (x < left + width)
            np.testing.assert_array_equal(new[inside], old[inside])
        assert (new != old).mean() > 0.15


@methods
@pytest.mark.parametrize("rectangle", [(0.1, 0.2, 0.4, 0.6), (0, 0.7, 1, 0.3)])
def test_what_is_excluded_is_not_judged(method, rectangle):
    left, top, width, height = np.rint(np.multiply(rectangle, (480, 270, 480, 270))).astype(int)
    masked, box = FOGGY.copy(), np.s_[top : top + height, left : left + width]
    masked[box] = 200, 20, 230
    plain, dehazer = Dehazer(method, exclude=[rectangle]), Dehazer(method, exclude=[rectangle])
    expected, result = plain.process(FOGGY), dehazer.process(masked)
    assert dehazer.estimate.haze_level == plain.estimate.haze_level > 0.3
    expected[box] = masked[box]
    assert cv2.PSNR(result, expected) > 55


def test_everything_may_be_excluded():
    np.testing.assert_array_equal(dehaze(FOGGY, exclude=[(0, 0, 1, 1)], always=True), FOGGY)


def test_a_clear_scene_is_untouched_unless_always_is_set():
    np.testing.assert_array_equal(dehaze(CLEAR, **LOOK), CLEAR)
    dehazer = Dehazer(always=True)
    assert cv2.PSNR(dehazer.process(CLEAR), CLEAR) < 50
    assert dehazer.estimate.effect == 1
    assert dehazer.estimate.haze_level < 0.1


@methods
def test_the_distance_keeps_its_haze_and_the_foreground_does_not(method):
    plain, kept = (np.abs(grey(bgr(method, keep_distance=share)) - grey(FOGGY)) for share in (0, 1))
    assert kept[:80, 160:].mean() < 0.4 * plain[:80, 160:].mean()  # A near tree stands on the left.
    assert kept[-30:].mean() > 0.8 * plain[-30:].mean()


@methods
def test_a_region_fades_in_from_its_edge_and_is_judged_alone(method):
    region, other = (0.25, 0.2, 0.5, 0.8), CLEAR.copy()
    other[54:, 120:360] = FOGGY[54:, 120:360]
    result = dehaze(FOGGY, method, region=region, **LOOK)
    np.testing.assert_array_equal(dehaze(other, method, region=region, **LOOK)[54:, 120:360], result[54:, 120:360])
    change = cv2.absdiff(result, FOGGY)
    assert max(change[:, 120].max(), change[:, 359].max(), change[54].max()) <= 3
    assert change[-1, 160:320].mean() > 10, "an edge on the picture's border is not softened"


@given(rectangles, st.booleans())
def test_what_is_outside_a_region_stays_bit_for_bit(region, is_yuv):
    left, top, width, height = region
    dehazer, planes = Dehazer(always=True, region=region, **LOOK), to_planes(FOGGY) if is_yuv else [FOGGY]
    for old, new in zip(planes, dehazer.process_yuv(*planes) if is_yuv else [dehazer.process(FOGGY)], strict=True):
        y, x = (np.indices(old.shape[:2]) + 0.5) / np.array(old.shape[:2])[:, None, None]
        outside = (y < top) | (y > top + height) | (x < left) | (x > left + width)
        np.testing.assert_array_equal(new[outside], old[outside])


@pytest.mark.parametrize("turns", list(product([False, True], repeat=3)))
@pytest.mark.parametrize("region", [None, (0.1, 0.3, 0.5, 0.6)])
def test_a_picture_that_is_stored_turned_is_dehazed_as_if_upright(turns, region):
    orientation = Orientation(*turns)
    stored = replace(Picture.from_array(orientation.turn_back(FOGGY)), orientation=orientation)
    result = orientation.turn(dehaze_picture(Dehazer(region=region), stored).planes[0])
    assert np.abs(result.astype(int) - dehaze(FOGGY, region=region)).mean() < 0.8


@methods
def test_a_change_glides_in_a_stream_and_holds_at_once_for_the_same_frame(method):
    dehazer = Dehazer(method)
    play(dehazer, [FOGGY] * 3)
    dehazer.update(warmth=1)
    steps = np.diff([warmth(bgr(method))] + [warmth(dehazer.process(FOGGY, n / 25)) for n in range(3, 20)])
    assert 0 < steps.max() < 0.2 * steps.sum()
    dehazer.update(warmth=-1)
    again = dehaze_picture(dehazer, Picture.from_array(FOGGY, 19 / 25), again=True).planes[0]
    assert cv2.absdiff(again, bgr(method, warmth=-1)).max() <= 1


@methods
def test_the_edges_of_a_panorama_still_meet(method):
    around = np.roll(np.hstack([FOGGY, FOGGY[:, ::-1]]), 330, 1)
    picture = Picture.from_array(np.hstack([around[:, :1].repeat(16, 1), around, around[:, :1].repeat(16, 1)]))

    def seam(is_panorama):
        result = grey(dehaze_picture(Dehazer(method), replace(picture, is_panorama=is_panorama)).planes[0])
        return np.abs((result[:, 0] - result[:, -1]).reshape(-1, 30).mean(axis=1)).max()

    assert seam(True) < 0.6 * seam(False)


@pytest.mark.parametrize("frame", [FOGGY, CLEAR])
def test_the_haze_level_is_one_measurement_for_every_method(frame):
    levels = [measure_picture(Dehazer(name), Picture.from_array(frame)).haze_level for name in ("auto", "gf", "ggif")]
    assert len(set(levels)) == 1
    assert (levels[0] < 0.1) == (frame is CLEAR)
