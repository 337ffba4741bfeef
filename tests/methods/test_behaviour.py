"""What every method must do, whatever its formulas."""

import math
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.methods import references as plain
from videodehaze import Dehazer, Settings, SettingsError, dehaze, metrics
from videodehaze.core.opencv import cv2
from videodehaze.core.published.method import PublishedMethod
from videodehaze.settings import model
from videodehaze.settings.methods import PUBLISHED, Parameters

every_method = pytest.mark.parametrize("method", PUBLISHED)
HAZY, CLEAR = plain.hazy_scene()
IMAGE = plain.codes(HAZY)


@every_method
@pytest.mark.parametrize("gray", [False, True])
def test_the_result_is_nearer_to_the_truth(method, gray):
    hazy, clear = (plain.codes(plain.luma(image) if gray else image) for image in plain.hazy_scene(270, 360))
    assert metrics.psnr(clear, dehaze(hazy, method, exposure=1)) > metrics.psnr(clear, hazy) + 2.5


@every_method
def test_yuv_planes_give_the_same_picture(method):
    y, cr, cb = cv2.split(cv2.cvtColor(IMAGE, cv2.COLOR_BGR2YCrCb))
    y, cb, cr = Dehazer(method).process_yuv(y, cb, cr, matrix="bt601", full_range=True)
    result = cv2.cvtColor(cv2.merge([y, cr, cb]), cv2.COLOR_YCrCb2BGR)
    ground = np.s_[45:]  # In the sky, a gain of ten magnifies the rounding of chroma.
    assert metrics.psnr(dehaze(IMAGE, method)[ground], result[ground]) > 35


@pytest.mark.parametrize("method", [name for name in PUBLISHED if name != "matting"])
def test_a_preview_looks_like_the_export(method):
    large = plain.codes(plain.hazy_scene(720, 960)[0])

    def shrunk(image):
        return cv2.resize(image, (160, 120), interpolation=cv2.INTER_AREA)

    assert metrics.psnr(shrunk(dehaze(large, method)), dehaze(shrunk(large), method)) > 28


@pytest.mark.parametrize("method", ["dcp", "gf", "wgif", "ggif", "ycbcr"])
def test_the_thumbnail_stands_in_for_full_size(method):
    image = plain.codes(plain.hazy_scene(450, 600)[0])
    assert metrics.psnr(dehaze(image, method, analysis_size="full"), dehaze(image, method)) > 26


@every_method
@given(
    st.sampled_from([(1, 1), (1, 9), (9, 1), (2, 2), (3, 5), (1, 300), (17, 23)]),
    st.sampled_from([0, 1, 0.5, (0, 0, 1), "noise", "specks"]),
    st.sampled_from([{}, {"airlight": 0}, {"airlight_map": True, "guide": "color"}, {"omega": 1, "exposure": "auto"}]),
    st.sampled_from([240, "full"]),
    st.sampled_from([1, 0.1]),
)
def test_odd_frames_give_finite_float32_maps(method, shape, fill, changes, size, scale):
    noise = np.random.default_rng(0).random((*shape, 3))
    image = noise if fill == "noise" else (noise > 0.9) * 1.0 if fill == "specks" else np.full(noise.shape, fill, float)
    scene = plain.scene_of(image, scale=scale)
    haze, estimate = PublishedMethod(Settings(method=method, analysis_size=size, **changes)).analyse(scene)
    maps = [haze.slope, haze.offset, estimate.transmission, estimate.dark_channel]
    assert all(one.shape == shape for one in maps)
    assert haze.airlight.shape in ((3,), (3, *shape))
    assert all(one.dtype == np.float32 and np.isfinite(one).all() for one in [*maps, haze.airlight])
    assert 1 <= haze.exposure <= 2
    assert np.array_equal(scene.bgr, plain.planar(image))


CHANGES = {
    "airlight_search": ("gf", "quad-tree"),
    "airlight_percent": ("gf", 100),
    "quad_tree_area": ("wgif", 100_000),
    "airlight_map": ("fusion", True),
    "patch": ("dcp", 5),
    "omega": ("ggif", 0.8),
    "radius": ("ycbcr", 30),
    "epsilon": ("ggif", 1),
    "guide": ("fusion", "color"),
    "fidelity": ("ggif", 0.1),
    "matting_epsilon": ("matting", 0.1),
    "smoothness": ("ggif", 1),
    "edge_exponent": ("ggif", 1),
    "sky_compensation": ("ggif", 0),
    "rgb_weight": ("ycbcr", 0),
    "t_min": ("matting", 0.95),
    "t_max": ("gf", 0.05),
    "exposure": ("wgif", 1.5),
}


def test_parameters_and_published_settings_are_the_same_names():
    published = {setting.name for setting in fields(Settings) if setting.metadata["group"] == model.PUBLISHED}
    assert published == {parameter.name for parameter in fields(Parameters)} == set(CHANGES)


@pytest.mark.parametrize("name", CHANGES)
def test_each_parameter_is_heeded(name):
    method, value = CHANGES[name]
    image = IMAGE.copy()
    image[80, 100] = 255  # A lamp, which only a careless search takes for the airlight.
    usual = dehaze(image, method)
    assert not np.array_equal(dehaze(image, method, **{name: value}), usual)


def test_crossed_bounds_are_refused():
    with pytest.raises(SettingsError, match=r"t_min .* above t_max"):
        Settings(t_min=0.8, t_max=0.5)


@every_method
def test_a_given_airlight_is_used(method):
    haze, estimate = plain.analyse(HAZY, method, airlight=(200, 210, 220), airlight_map=True, rgb_weight=1)
    assert estimate.airlight == pytest.approx((200, 210, 220))
    assert np.median(haze.airlight.reshape(3, -1), axis=1) * 255 == pytest.approx((220, 210, 200), abs=0.01)


def after_dimming(method, steps, **settings):
    """Return the airlight's red, as a share of the way from a bright scene's to that of one half as bright."""
    stream = PublishedMethod(Settings(method=method, **settings))
    first = stream.analyse(plain.scene_of(HAZY))[1].airlight[0]
    last = [stream.analyse(plain.scene_of(HAZY / 2, elapsed)) for elapsed in steps][-1][1].airlight[0]
    return (first - last) / (first / 2)


@pytest.mark.parametrize("method", ["gf", "ggif", "ycbcr"])
def test_airlight_follows_in_seconds_at_any_frame_rate(method):
    for rate in 2, 10, 60:
        assert after_dimming(method, [1 / rate] * rate, smoothing=2) == pytest.approx(1 - math.exp(-0.5), abs=0.01)


def test_airlight_starts_afresh_at_a_cut_or_without_smoothing():
    assert after_dimming("gf", [0.04, None]) == pytest.approx(1)
    assert after_dimming("gf", [0.04], smoothing=0) == pytest.approx(1)


def test_exposure_is_smoothed_too():
    stream = PublishedMethod(Settings(method="gf"))
    bright, dim = (stream.analyse(plain.scene_of(image))[0].exposure for image in (HAZY, HAZY / 2))
    assert dim > bright + 0.1
    next_one = stream.analyse(plain.scene_of(HAZY, 0.04))[0].exposure
    assert next_one == pytest.approx(bright + (dim - bright) * math.exp(-0.04), abs=0.02)


def test_exposure_wins_back_brightness_without_burning_the_sky():
    dim = plain.codes(HAZY / 2)
    assert dehaze(dim, "gf", exposure=1).mean() < 0.85 * dim.mean()
    assert dehaze(dim, "gf").mean() == pytest.approx(dim.mean(), rel=0.05)
    assert (dehaze(IMAGE, "gf") == 255).mean() < 0.03


def test_sky_compensation_calms_the_sky_and_spares_the_ground():
    image = plain.codes(plain.hazy_scene(270, 360)[0])
    sky, ground = np.s_[:60, 200:], np.s_[180:]
    without, compensated = dehaze(image, "ggif", sky_compensation=0), dehaze(image, "ggif")
    assert without[sky].std(axis=(0, 1)).mean() > 5 * image[sky].std(axis=(0, 1)).mean()
    assert compensated[sky].std(axis=(0, 1)).mean() < 2 * image[sky].std(axis=(0, 1)).mean()
    assert metrics.psnr(without[ground], compensated[ground]) > 35


def test_a_fitted_transmission_keeps_an_edge_sharper_than_the_thumbnail():
    clear = np.zeros((400, 1920))
    transmission = np.where(np.arange(1920) < 1004, 0.8, 0.3)  # The step falls inside a thumbnail pixel.
    hazy = plain.codes(clear * transmission + 0.9 * (1 - transmission))
    result = dehaze(hazy, "ggif", airlight=229.5, sky_compensation=0, fidelity=1e-6, patch=1)
    assert result[200, 960:1050].max() < 20
