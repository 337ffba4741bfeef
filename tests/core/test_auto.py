"""The picture that `auto` gives, on stills."""

import cv2
import numpy as np
import pytest

from videodehaze import Dehazer, dehaze
from videodehaze.color import Color
from videodehaze.haze import hdr

from .scenes import grey, resized, still, to_planes, veiled


def contrast(image):
    return np.abs(grey(image) - cv2.GaussianBlur(grey(image), (0, 0), 6)).mean()


def noisy(image, deviation):
    return np.clip(image + np.random.default_rng(0).normal(0, deviation, (*image.shape[:2], 1)), 0, 255).astype("u1")


def under_a_blank_sky():
    image = veiled(still("clear"), np.linspace(0.1, 0.6, 540)[:, None, None], (200, 200, 200))
    image[:260] = 200
    return image


def test_fog_is_cleared_without_darkness_or_clipping():
    foggy, clear = still("foggy"), still("clear")
    result = dehaze(foggy)
    assert cv2.PSNR(result, clear) > cv2.PSNR(foggy, clear) + 3
    assert contrast(result) > 1.5 * contrast(foggy)
    assert result.mean() > 0.7 * foggy.mean()
    assert 3 < grey(result).min() < grey(result).max() < 253


def test_a_clear_scene_is_left_alone():
    clear, dehazer = still("clear"), Dehazer()
    assert cv2.PSNR(dehazer.process(clear), clear) > 40
    assert dehazer.estimate.haze_level < 0.1


def test_grey_asphalt_is_not_fog():
    asphalt = cv2.GaussianBlur(noisy(np.full((540, 960, 3), 115), 12), (0, 0), 1.5)
    for x in range(100, 960, 250):
        cv2.line(asphalt, (x, 400), (x + 30, 540), (235, 235, 235), 7)
    assert cv2.PSNR(dehaze(asphalt), asphalt) > 40


def test_haze_level_rises_with_the_haze():
    levels = []
    for transmission in 1, 0.75, 0.5, 0.25:
        dehazer = Dehazer()
        dehazer.process(veiled(still("clear"), transmission))
        levels.append(dehazer.estimate.haze_level)
    assert np.all(np.diff(levels) > 0.05)


def test_a_dark_dashboard_does_not_close_the_gate():
    foggy = still("foggy")
    foggy[440:] = noisy(np.full((100, 960, 3), 25), 4)
    assert contrast(dehaze(foggy)[:400]) > 1.4 * contrast(foggy[:400])


def field():
    """Colourful, crisp texture from edge to edge, like flowers seen from above."""
    specks = np.random.default_rng(0).random((90, 160, 1)) ** 2 * (60, 170, 255)
    return resized(specks.astype(np.uint8), 960, 540)


def test_thin_haze_behind_a_crisp_foreground_is_cleared():
    hazy = veiled(field(), np.linspace(0.45, 1, 540)[:, None, None], (200, 195, 190))
    result = dehaze(hazy)
    assert contrast(result[:200]) > 1.3 * contrast(hazy[:200])
    assert contrast(result[480:]) == pytest.approx(contrast(hazy[480:]), rel=0.15)


def test_shading_is_not_taken_for_distance():
    shaded = (veiled(field(), 0.8, (0, 100, 150)) * np.linspace(0.2, 1, 540)[:, None, None]).astype(np.uint8)
    assert cv2.PSNR(dehaze(shaded), shaded) > 40


def test_clouds_over_a_crisp_scene_are_not_fog():
    image = field()
    image[:200] = resized(np.random.default_rng(0).integers(175, 225, (5, 24), np.uint8), 960, 200)[..., None]
    assert cv2.PSNR(dehaze(image), image) > 35


def test_at_night_the_scene_comes_out_of_the_glow_and_the_lamp_stays_as_it_is():
    distance = np.hypot(np.arange(960) - 600, np.arange(540)[:, None] - 120)[..., None]
    glow = (0.12 + 1 / (1 + (distance / 170) ** 2)) * (70, 140, 190)
    night = np.clip(still("clear") * 0.15 + glow, 0, 255).astype(np.uint8)
    cv2.circle(night, (600, 120), 14, (235, 250, 255), -1)
    result = dehaze(night)
    assert contrast(result[250:]) > 1.4 * contrast(night[250:])
    assert result.mean() > 0.8 * night.mean()
    assert result[120, 600] == pytest.approx(night[120, 600], abs=8)


def test_no_halo_around_a_dark_object():
    image = under_a_blank_sky()
    plain = grey(dehaze(image))
    image[60:130, 300:500] = image[:200, 700:706] = 15
    beside = cv2.erode(image[:200, :, 0], np.ones((9, 9))) == 200
    assert np.ptp((grey(dehaze(image)) - plain)[:200][beside]) < 12


def test_the_sky_keeps_its_grain_and_the_ground_gains_contrast():
    image = noisy(under_a_blank_sky(), 1.5)
    result = dehaze(image)
    assert contrast(result[:200]) < 1.3 * contrast(image[:200])
    assert contrast(result[300:]) > 1.5 * contrast(image[300:])


def test_heavy_noise_limits_the_gain():
    def grain_gain(deviation):
        foggy = still("foggy", 1920, 1080)
        rough = noisy(foggy, deviation)
        grains = [grey(a) - grey(b) for a, b in ((dehaze(rough), dehaze(foggy)), (rough, foggy))]
        return np.divide(*(np.std(grain - cv2.blur(grain, (5, 5))) for grain in grains))

    assert grain_gain(10) < 0.85 * grain_gain(1.5)


def test_a_caption_stays_readable_and_is_not_the_airlight():
    foggy = veiled(still("clear"), 0.4, (150, 170, 185))
    captioned = foggy.copy()
    captioned[450:510, 60:900] = 255
    cv2.putText(captioned, "GATE 2   2026-01-31 06:59:59   FOG WARNING", (70, 495), 0, 1.1, (0, 0, 0), 3)
    plain, dehazer = Dehazer(), Dehazer()
    plain.process(foggy)
    result = dehazer.process(captioned)
    assert dehazer.estimate.airlight == pytest.approx(plain.estimate.airlight, abs=6)
    assert cv2.PSNR(result[455:505, 65:895], captioned[455:505, 65:895]) > 25


def test_dust_loses_part_of_its_cast_without_turning_blue():
    def yellowness(image):
        blue, _, red = image.mean(axis=(0, 1))
        return (red - blue) / grey(image).mean()

    dusty = veiled(still("clear"), 0.3, (110, 170, 200))
    assert 0 < yellowness(dehaze(dusty)) < 0.8 * yellowness(dusty)


@pytest.mark.parametrize("transfer", ["hlg", "pq"])
@pytest.mark.parametrize("name", ["foggy", "clear"])
def test_hdr_looks_like_the_same_scene_in_ordinary_gamma(transfer, name):
    signals = np.linspace(0, 1, 4096)
    color, image = Color("bt709", False, 10, transfer), (still(name) * 0.9).astype(np.uint8)
    planes = to_planes(255 * np.interp(image / 255, hdr.to_gamma(signals, transfer), signals), color)
    luma = Dehazer().process_yuv(*planes, **vars(color))[0]
    shown = 255 * hdr.to_gamma((luma - 64.0) / 876, transfer)
    expected = (Dehazer().process_yuv(*to_planes(image))[0] - 16.0) * 255 / 219
    assert np.abs(shown - expected).mean() < 3
