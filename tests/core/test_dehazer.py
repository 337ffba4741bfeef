"""What Dehazer promises for every method and every kind of array."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Dehazer, SettingsError, dehaze
from videodehaze.core.color import Color

from .scenes import still, to_bgr, to_planes

METHODS = ["auto", "gf", "ggif"]
each_method = pytest.mark.parametrize("method", METHODS)


@st.composite
def images(draw):
    shape = (draw(st.integers(1, 300)), draw(st.integers(1, 300)), *draw(st.sampled_from([(), (1,), (3,)])))
    dtype = draw(st.sampled_from([np.uint8, np.uint16]))
    low, high = sorted(round(draw(st.floats(0, 1)) * np.iinfo(dtype).max) for _ in range(2))
    return np.random.default_rng(draw(st.integers(0, 99))).integers(low, high, shape, dtype, endpoint=True)


@given(images(), st.sampled_from(METHODS), st.floats(0, 2))
def test_any_picture_gives_a_new_one_like_it_and_a_finite_estimate(image, method, strength):
    original, dehazer = image.copy(), Dehazer(method, strength)
    for _ in range(2):
        result = dehazer.process(image)
        assert (result.shape, result.dtype) == (image.shape, image.dtype)
        assert not np.shares_memory(result, image)
        estimate = dehazer.estimate
        assert 0 <= estimate.haze_level <= 1
        assert all(0 <= level <= 255 for level in estimate.airlight)
        assert np.all((estimate.transmission > 0) & (estimate.transmission <= 1))
    np.testing.assert_array_equal(image, original)


@given(images(), st.sampled_from(METHODS))
def test_strength_0_returns_the_input(image, method):
    np.testing.assert_array_equal(dehaze(image, method, 0), image)
    y = np.atleast_3d(image)[..., 0]
    planes = y, y[::2, ::2], y[::-2, ::2]
    for new, old in zip(Dehazer(method, 0).process_yuv(*planes, bit_depth=8 * y.itemsize), planes, strict=True):
        np.testing.assert_array_equal(new, old)


@each_method
@pytest.mark.parametrize("level", [0, 255])
@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 9), (33, 17, 3)])
def test_black_and_white_stay_as_they_are(method, level, shape):
    assert np.all(dehaze(np.full(shape, level, np.uint8), method) == level)


@each_method
def test_more_strength_changes_more(method):
    foggy = still("foggy")
    changes = [cv2.absdiff(dehaze(foggy, method, strength), foggy).mean() for strength in (0.3, 1, 1.5, 2)]
    assert changes[0] > 1
    assert np.all(np.diff(changes) > 1)


@pytest.mark.parametrize(
    "view",
    [lambda a: a[::-1], lambda a: a[:, ::-1], lambda a: a[..., ::-1], lambda a: a[3:-2:2, 5:-4], np.asfortranarray],
)
def test_strides_do_not_matter(view):
    image = view(still("foggy", 320, 180))
    out = np.empty((*image.shape[:2], 4), np.uint8)[..., :3]
    assert Dehazer().process(image, out=out) is out
    np.testing.assert_array_equal(out, dehaze(image.copy(order="C")))


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (None, "NumPy array"),
        (np.zeros((4, 4, 3), np.int32), "uint8 or uint16"),
        (np.zeros((4, 4, 4), np.uint8), "shape"),
        (np.zeros(4, np.uint8), "shape"),
        (np.zeros((0, 4, 3), np.uint8), "empty"),
    ],
)
def test_what_is_no_picture_is_refused(frame, cause):
    with pytest.raises(ValueError, match=cause):
        dehaze(frame)


def test_planes_and_options_that_do_not_fit_are_refused():
    y, u = np.zeros((16, 16), np.uint8), np.zeros((8, 8), np.uint8)
    for planes, options, cause in [
        ((y, u, u[:7]), {}, "divided by"),
        ((y, u[:5], u[:5]), {}, "divided by"),
        ((y, u, u), {"bit_depth": 10}, "uint16"),
        ((y, u, u), {"matrix": "rec709"}, "bt709"),
        ((y, u, u), {"timestamp": float("nan")}, "timestamp"),
        ((y, u, u), {"out": (y, u, u)}, "overlap"),
        ((y, u, u), {"out": (y.copy(), y.copy(), y.copy())}, "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Dehazer().process_yuv(*planes, **options)


@each_method
@pytest.mark.parametrize(
    ("color", "across", "down"),
    [
        (Color(), 2, 2),
        (Color("bt601", True), 2, 1),
        (Color("bt2020", False, 10, "sdr", "bt709"), 1, 1),
        (Color(), 4, 1),
    ],
)
def test_yuv_looks_like_bgr(method, color, across, down):
    planes = to_planes(still("foggy", 961, 541), color, across, down)
    result = to_bgr(Dehazer(method).process_yuv(*planes, **vars(color)), color)
    assert cv2.PSNR(result, dehaze(to_bgr(planes, color), method)) > 35


@each_method
def test_4k_looks_like_540p(method):
    large = cv2.resize(dehaze(still("foggy", 3840, 2160), method), (960, 540), interpolation=cv2.INTER_AREA)
    assert cv2.PSNR(large, dehaze(still("foggy"), method)) > 35


@each_method
@pytest.mark.parametrize("bars", [((60, 60), (0, 0)), ((0, 0), (120, 80)), ((20, 20), (40, 40))])
def test_black_bars_change_nothing_and_stay_black(method, bars):
    foggy = still("foggy")
    np.testing.assert_array_equal(
        dehaze(np.pad(foggy, (*bars, (0, 0))), method), np.pad(dehaze(foggy, method), (*bars, (0, 0)))
    )
    boxed = Dehazer(method).process_yuv(*to_planes(np.pad(foggy, (*bars, (0, 0)))))
    plain = Dehazer(method).process_yuv(*to_planes(foggy))
    np.testing.assert_array_equal(boxed[0], np.pad(plain[0], bars, constant_values=16))
    np.testing.assert_array_equal(boxed[1], np.pad(plain[1], np.array(bars) // 2, constant_values=128))


@each_method
def test_threads_give_the_same_bits(method):
    foggy = still("foggy", 1921, 1081)
    np.testing.assert_array_equal(dehaze(foggy, method, threads=3), dehaze(foggy, method))
    planes = to_planes(foggy)
    for one, many in zip(*(Dehazer(method, threads=n).process_yuv(*planes) for n in (1, 3)), strict=True):
        np.testing.assert_array_equal(one, many)


@each_method
def test_luma_only_keeps_the_colours(method):
    foggy = still("foggy")
    y, u, v = to_planes(foggy)
    new = Dehazer(method, luma_only=True).process_yuv(y, u, v)
    np.testing.assert_array_equal(new[0], Dehazer(method).process_yuv(y, u, v)[0])
    np.testing.assert_array_equal(new[1:], [u, v])
    before, after = (cv2.cvtColor(i, cv2.COLOR_BGR2YCrCb) for i in (foggy, dehaze(foggy, method, luma_only=True)))
    luma, *chroma = cv2.absdiff(before, after).mean(axis=(0, 1))
    assert luma > 5
    assert max(chroma) < 0.6


@each_method
def test_a_fixed_airlight_is_used_and_reported(method):
    foggy, dehazer = still("foggy"), Dehazer(method, airlight=(230, 200, 170))
    assert cv2.PSNR(dehazer.process(foggy), dehaze(foggy, method)) < 35
    assert dehazer.estimate.airlight == pytest.approx((230, 200, 170), abs=0.5)


def test_settings_change_while_running():
    foggy, dehazer = still("foggy"), Dehazer()
    assert dehazer.estimate is None
    dehazer.process(foggy)
    for changes in {"strength": 0.5}, {"method": "gf"}, {"method": "auto", "threads": 2}, {"analysis_size": 120}:
        dehazer.update(**changes)
        assert cv2.PSNR(dehazer.process(foggy), dehaze(foggy, settings=dehazer.settings)) > 40
    with pytest.raises(SettingsError, match="0 to 2"):
        dehazer.update(strength=3)
    assert dehazer.settings.strength == 0.5


@each_method
def test_the_frame_size_may_change(method):
    dehazer = Dehazer(method)
    for size in (960, 540), (480, 270), (300, 300), (2, 2), (960, 540):
        foggy = still("foggy", *size)
        result = dehazer.process(foggy)
    assert cv2.PSNR(result, dehaze(foggy, method)) > 30
