"""Whole methods at full size, against their formulas written out plainly."""

import numpy as np
import pytest

from tests.methods import references as plain
from videodehaze import dehaze

IMAGE = plain.codes(plain.hazy_scene()[0])
HAZY = IMAGE / 255
LUMA = plain.luma(HAZY)


def coarse(airlight, radius=7):
    return 1 - 0.95 * plain.minimum((HAZY / airlight).min(axis=2), radius)


def assert_gives(expected, method, levels=1.0, **settings):
    result = dehaze(IMAGE, method, analysis_size="full", **settings)
    assert abs(result - np.clip(expected, 0, 1) * 255).max() <= levels


@pytest.mark.parametrize(("patch", "radius"), [(None, 1), (5, 2), (4, 2), (63, 31)])
def test_dcp(patch, radius):
    airlight = plain.brightest_of_haziest(HAZY, radius, 0.1)
    assert_gives(plain.recover(HAZY, airlight, coarse(airlight, radius)), "dcp", patch=patch)


@pytest.mark.parametrize(("guide", "image"), [(None, LUMA), ("color", HAZY)], ids=["gray", "color"])
def test_gf(guide, image):
    airlight = plain.brightest_of_haziest(HAZY, 7, 0.1)
    clear = plain.recover(HAZY, airlight, plain.guided(coarse(airlight), image, 12, 1e-3))
    assert_gives(clear * 1.1, "gf", guide=guide, radius=12, exposure=1.1)


def test_wgif():
    airlight = plain.quad_tree(HAZY)
    assert_gives(plain.recover(HAZY, airlight, plain.weighted_guided(coarse(airlight), LUMA, 40, 1e-3)), "wgif")


def test_ggif_is_near_its_exact_solution():
    airlight = plain.quad_tree(HAZY)
    veil = (HAZY / airlight).min(axis=2)
    exact = 1 - plain.edge_smoothing(plain.structure_transfer(plain.minimum(veil, 7), veil), veil)
    found, _ = plain.analyse(HAZY, "ggif", sky_compensation=0)
    assert found.airlight == pytest.approx(airlight)
    assert abs(found.offset - exact).mean() < 0.025


def test_matting():
    airlight = plain.brightest_of_haziest(HAZY, 7, 0.5)
    matte = plain.soft_matting(coarse(airlight), HAZY, 1e-4, 1e-5)
    assert_gives(plain.recover(HAZY, airlight, matte, 0.9), "matting")


@pytest.mark.parametrize("varies", [False, True])
def test_fusion(varies):
    airlight = plain.brightest_of_haziest(HAZY, 7, 0.4)
    if varies:
        bright = plain.guided(-plain.minimum(-HAZY.max(axis=2), 7), LUMA, 40, 1e-3)
        airlight = np.clip(bright, 0, 1)[..., None] * airlight / airlight.max()
    transmission = plain.guided(plain.soft_matting(coarse(airlight), HAZY, 1e-4, 1e-5), LUMA, 40, 1e-3)
    assert_gives(plain.recover(HAZY, airlight, transmission, 0.9), "fusion", airlight_map=varies)


@pytest.mark.parametrize(("omega", "weight"), [(None, None), (0.95, 0.2), (0.5, 1), (0, 0.5)])
def test_ycbcr_equals_the_blend_of_two_recoveries(omega, weight):
    def recovered(image):
        airlight = plain.brightest_of_haziest(image, 15, 0.1)
        rough = 1 - (0.7 if omega is None else omega) * (np.atleast_3d(image) / airlight).mean(axis=2)
        laplacian = (plain.windows(rough, 1) * [[0, 1, 0], [1, -4, 1], [0, 1, 0]]).sum(axis=(2, 3))
        return plain.recover(HAZY, airlight, plain.mean(rough - laplacian, 7))

    share = weight or 0.55
    assert_gives(share * recovered(HAZY) + (1 - share) * recovered(LUMA), "ycbcr", omega=omega, rgb_weight=weight)


def test_the_estimate_shows_each_stage():
    airlight = plain.brightest_of_haziest(HAZY, 7, 0.1)
    _, estimate = plain.analyse(HAZY, "gf")
    transmission = np.clip(plain.guided(coarse(airlight), LUMA, 40, 1e-3), 0.1, 1)
    assert estimate.airlight == pytest.approx(255 * airlight[::-1])
    assert estimate.dark_channel == pytest.approx(plain.minimum(HAZY.min(axis=2), 7))
    assert estimate.coarse_transmission == pytest.approx(coarse(airlight), abs=1e-5)
    assert estimate.transmission == pytest.approx(transmission, abs=1e-4)
    assert estimate.depth == pytest.approx(-np.log(transmission), abs=1e-3)
