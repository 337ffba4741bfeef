"""The picture that `auto` gives, on stills."""

import cv2
import numpy as np
import pytest

from videodehaze import Dehazer, dehaze
from videodehaze.core import hdr
from videodehaze.core.auto.masks import NO_MASK, find_masks
from videodehaze.core.auto.model import Prediction
from videodehaze.core.color import Color
from videodehaze.core.orientation import Orientation

from .scenes import grey, resized, still, to_bgr, to_planes, veiled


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
    assert cv2.PSNR(result, clear) > cv2.PSNR(foggy, clear) + 2
    assert contrast(result) > 1.5 * contrast(foggy)
    assert result.mean() > 0.8 * foggy.mean()
    assert 3 < grey(result).min() < grey(result).max() < 253


def colours(image):
    lab = cv2.cvtColor(cv2.blur(image, (5, 5)) / np.float32(255), cv2.COLOR_BGR2Lab)[..., 1:]
    return lab - lab.mean(axis=(0, 1))


def test_colour_comes_back_with_the_contrast():
    foggy = veiled(still("clear"), 0.4, (200, 200, 200))
    old, new = colours(foggy), colours(dehaze(foggy))
    assert np.vdot(old, new) / np.vdot(old, old) > 1.6


def test_a_lawn_in_fog_gets_greener():
    lawn = np.random.default_rng(0).uniform(0.6, 1.3, (68, 120, 1)) * (50, 140, 70)
    foggy = veiled(resized(lawn, 960, 540), np.linspace(0.05, 0.65, 540)[:, None, None], (205, 205, 205))
    old, new = ((image[300:, :, 1] * 1.0 - image[300:, :, 0]).mean() for image in (foggy, dehaze(foggy, always=True)))
    assert new > 1.3 * old


def test_a_blue_sky_over_hazy_ground_stays_blue():
    image = veiled(still("clear"), np.linspace(0.1, 0.7, 540)[:, None, None], (215, 200, 185))
    image[:220] = np.linspace((225, 170, 125), (215, 195, 175), 220)[:, None]
    old, new = ((one[:150, :, 0] * 1.0 - one[:150, :, 2]).mean() for one in (image, dehaze(image, always=True)))
    assert 0.92 < new / old < 1.2


def with_a_sign_and_two_lamps(level):
    image = veiled(still("clear"), np.linspace(0.03, 0.5, 540)[:, None, None], (level,) * 3).astype(np.float32)
    image[150:210, 500:560] *= (0.6, 0.7, 0.75)
    image[165:195, 526:534] *= 0.9
    for x in 700, 718:
        squares = (np.arange(540)[:, None] - 180) ** 2 + (np.arange(960) - x) ** 2
        image += (35 * np.exp(-squares / 30) + 12 * np.exp(-squares / 1200))[..., None] * (0.4, 0.6, 1)
    return image.clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("level", [110, 190])
@pytest.mark.parametrize("region", [None, (0.45, 0.15, 0.4, 0.35)])
def test_each_step_of_strength_shows_as_much_of_a_sign_and_of_two_lamps(level, region):
    image = with_a_sign_and_two_lamps(level)
    results = [grey(dehaze(image, always=True, strength=strength, region=region)) for strength in (0, 0.5, 1, 1.5, 2)]
    for box in np.s_[162:198, 512:548], np.s_[174:186, 694:724]:
        contrasts = np.array([result[box].std() for result in results])
        assert (contrasts[1:] > 0.98 * contrasts[:-1]).all(), contrasts
        assert contrasts[-1] > contrasts[0]


@pytest.mark.parametrize("airlight", [(215, 215, 215), (110, 170, 200), (252, 250, 250)])
def test_passing_the_airlight_back_changes_nothing(airlight):
    foggy, dehazer = veiled(still("clear"), 0.4, airlight), Dehazer()
    result = dehazer.process(foggy)
    assert cv2.PSNR(dehaze(foggy, airlight=tuple(map(round, dehazer.estimate.airlight))), result) > 42
    assert cv2.PSNR(dehaze(foggy, airlight=(150, 150, 150)), result) < 35


@pytest.mark.parametrize("strength", [1, 2])
def test_a_clear_scene_is_left_alone(strength):
    clear, dehazer = still("clear"), Dehazer(strength=strength, denoise=1)
    np.testing.assert_array_equal(dehazer.process(clear), clear)
    assert dehazer.estimate.haze_level < 0.1


def test_grey_asphalt_is_not_fog():
    asphalt = cv2.GaussianBlur(noisy(np.full((540, 960, 3), 115), 12), (0, 0), 1.5)
    for x in range(100, 960, 250):
        cv2.line(asphalt, (x, 400), (x + 30, 540), (235, 235, 235), 7)
    assert cv2.PSNR(dehaze(asphalt), asphalt) > 40


def test_haze_level_rises_with_the_haze():
    levels = []
    for transmission in 1, 0.75, 0.6, 0.5, 0.25, 0.1:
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
    exposure = grey(result[480:]).mean() / grey(hazy[480:]).mean()
    assert 0.9 < exposure < 1.4
    assert contrast(result[480:]) / exposure == pytest.approx(contrast(hazy[480:]), rel=0.3)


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
    assert result.mean() > 0.75 * night.mean()
    assert result[120, 600] == pytest.approx(night[120, 600], abs=8)
    around = (distance[..., 0] > 30) & (distance[..., 0] < 200)
    assert grey(result)[around].mean() < grey(night)[around].mean()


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
    assert dehazer.estimate.airlight == pytest.approx(plain.estimate.airlight, rel=0.05)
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


@pytest.mark.parametrize("color", [Color("bt2020", bit_depth=10), Color(bit_depth=10, primaries="p3")])
@pytest.mark.parametrize("transmission", [0.65, 0.3])
def test_the_paler_numbers_of_a_wide_gamut_are_not_taken_for_haze(transmission, color):
    def converted(image, matrix):
        return 255 * (np.clip(image / 255, 0, 1) ** 2.2 @ matrix.T).clip(0, 1) ** (1 / 2.2)

    image = veiled(field(), transmission, (140, 170, 190))
    ordinary, wide = Dehazer(always=True), Dehazer(always=True)
    expected = ordinary.process(image)
    planes = wide.process_yuv(*to_planes(converted(image, np.linalg.inv(color.to_bt709)), color, 1, 1), **vars(color))
    assert wide.estimate.haze_level == pytest.approx(ordinary.estimate.haze_level, abs=0.005)
    assert converted(to_bgr(planes, color), color.to_bt709).mean((0, 1)) == pytest.approx(expected.mean((0, 1)), abs=2)


def fisheye(mask):
    mask[:] = 1
    cv2.circle(mask, (480, 270), 300, 0, -1)


def privacy_mask(mask):
    mask[100:330, 120:400] = 1


def slanted_mask(mask):
    cv2.fillPoly(mask, [np.array([[600, 200], [900, 150], [930, 480], [650, 430]])], 1)


@pytest.mark.parametrize(("draw", "level"), [(fisheye, 3), (privacy_mask, 0), (privacy_mask, 128), (slanted_mask, 90)])
def test_fog_beside_a_mask_is_cleared_as_without_it_and_the_mask_stays(draw, level):
    foggy = still("foggy")
    draw(mask := np.zeros(foggy.shape[:2], np.uint8))
    masked = np.where(mask[..., None], np.uint8(level), foggy)
    plain, result, margin = dehaze(foggy), dehaze(masked), np.ones((39, 39))
    outside, inside = cv2.dilate(mask, margin) == 0, cv2.erode(mask, margin) == 1
    assert cv2.absdiff(result, plain)[outside].mean() < 0.3 * cv2.absdiff(plain, foggy)[outside].mean()
    assert cv2.absdiff(result, masked)[inside].max() <= 2


@pytest.mark.parametrize(("colour", "slope"), [((110, 150, 170), 0), ((130, 130, 130), 12), ((195, 195, 195), 0)])
def test_a_tinted_wall_a_smooth_road_and_a_patch_of_sky_are_no_masks(colour, slope):
    def masked_cells(colour, slope):
        image = veiled(still("clear"), 0.3, (160, 160, 160)).astype(np.float32)
        image[100:230, 120:300] = np.add(colour, np.linspace(0, slope, 180)[:, None])
        small = cv2.resize(image / 255, (128, 128), interpolation=cv2.INTER_AREA)
        canvas = np.stack([*cv2.split(small), grey(small)])
        return (find_masks(Prediction(canvas, Orientation(), Color()).statistics) != NO_MASK).sum()

    assert masked_cells((130, 130, 130), 0) > 20
    assert masked_cells(colour, slope) == 0


def test_a_clock_does_not_sway_the_estimate():
    foggy, plain, dehazer = still("foggy"), Dehazer(), Dehazer()
    clocked = cv2.putText(foggy.copy(), "2026-01-31 06:59:59", (20, 40), 0, 1, (0, 0, 0), 5)
    cv2.putText(clocked, "2026-01-31 06:59:59", (20, 40), 0, 1, (255, 255, 255), 2)
    assert cv2.absdiff(dehazer.process(clocked), plain.process(foggy))[100:].mean() < 3
    assert dehazer.estimate.haze_level == pytest.approx(plain.estimate.haze_level, abs=0.05)


def infrared_night():
    beam = 1 / (1 + (np.hypot(np.arange(960) - 480, np.arange(540)[:, None] - 400) / 350) ** 2)
    return noisy(np.dstack([25 + grey(still("clear")) * beam] * 3), 4)


@pytest.mark.parametrize(
    "make", [infrared_night, lambda: noisy(np.full((540, 960, 3), 20), 4), lambda: noisy(np.full((540, 960, 3), 50), 8)]
)
def test_infrared_and_dark_noise_are_left_alone(make):
    image, dehazer = make(), Dehazer()
    np.testing.assert_array_equal(dehazer.process(image), image)
    assert dehazer.estimate.haze_level < 0.1


def white_room():
    """Walls, a door, a window and a table, lit from one side."""
    room = np.full((540, 960, 3), (222, 228, 232), np.uint8)
    cv2.fillPoly(room, [np.array([[0, 0], [200, 60], [200, 400], [0, 520]])], (192, 200, 206))
    cv2.fillPoly(room, [np.array([[0, 520], [200, 400], [960, 400], [960, 540], [0, 540]])], (105, 140, 175))
    for corners, colour in [
        (((300, 130), (430, 400)), (238, 240, 242)),
        (((600, 110), (820, 270)), (252, 250, 245)),
        (((520, 350), (800, 372)), (45, 70, 105)),
        (((535, 372), (550, 480)), (30, 45, 70)),
        (((770, 372), (785, 480)), (30, 45, 70)),
        (((410, 265), (422, 275)), (60, 60, 60)),
    ]:
        cv2.rectangle(room, *corners, colour, -1)
        cv2.rectangle(room, *corners, [0.7 * level for level in colour], 2)
    return noisy(room * np.linspace(0.85, 1, 960)[:, None], 1.5)


def test_smoke_in_a_room_is_cleared_and_its_white_walls_are_not():
    room = white_room()
    np.testing.assert_array_equal(dehaze(room), room)
    smoke = resized(np.random.default_rng(0).uniform(0.15, 0.5, (4, 6)), 960, 540)[..., None]
    smoky = noisy(veiled(room * 0.6, smoke, (160, 160, 160)), 1.5)
    assert contrast(dehaze(smoky)[330:]) > 1.3 * contrast(smoky[330:])


def test_colour_bars_are_left_alone_and_a_veil_over_them_is_found():
    colours = [(b, g, r) for g in (255, 0) for r in (255, 0) for b in (255, 0)]
    bars = np.array([colours, colours[::-1]], np.uint8).repeat(270, 0).repeat(120, 1)
    np.testing.assert_array_equal(dehaze(bars), bars)
    hazy, dehazer = veiled(bars, 0.4), Dehazer()
    assert cv2.PSNR(dehazer.process(hazy), bars) > cv2.PSNR(hazy, bars)
    assert dehazer.estimate.haze_level > 0.1


def test_grey_fog_is_cleared():
    foggy = grey(still("foggy")).astype(np.uint8)
    assert contrast(np.dstack([dehaze(foggy)] * 3)) > 1.5 * contrast(np.dstack([foggy] * 3))


def test_the_reported_transmission_falls_with_distance():
    dehazer = Dehazer()
    dehazer.process(still("foggy"))
    transmission = dehazer.estimate.transmission
    assert transmission.shape == (135, 240)
    assert transmission[:15].mean() + 0.05 < transmission[50:70].mean() < transmission[-20:].mean() - 0.05
