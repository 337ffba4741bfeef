import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure
from skimage import metrics as theirs

from tests.methods import references as plain
from videodehaze import metrics

PAIRED = [
    metrics.mse,
    metrics.psnr,
    metrics.ssim,
    metrics.correlation,
    metrics.icc,
    metrics.contrast_gain,
    metrics.npcr,
]


def gray(*rows):
    return np.array(rows, np.uint8)


@given(
    st.integers(0, 1000),
    st.tuples(st.integers(7, 40), st.integers(7, 40)),
    st.sampled_from([(), (3,)]),
    st.sampled_from([(np.uint8, 255), (np.uint16, 65535), (np.float32, 1), (np.float64, 1)]),
)
def test_the_usual_metrics_agree_with_scikit_image(seed, size, channels, coding):
    dtype, peak = coding
    first, noise = np.random.default_rng(seed).random((2, *size, *channels))
    a, b = (first * peak).astype(dtype), ((0.6 * first + 0.3 * noise) * peak).astype(dtype)
    assert metrics.mse(a, b) == pytest.approx(theirs.mean_squared_error(a, b), rel=1e-5)
    assert metrics.rmse(a, b) == pytest.approx(theirs.mean_squared_error(a, b) ** 0.5, rel=1e-5)
    assert metrics.psnr(a, b) == pytest.approx(theirs.peak_signal_noise_ratio(a, b, data_range=peak), rel=1e-5)
    expected = theirs.structural_similarity(a, b, data_range=peak, channel_axis=2 if channels else None)
    assert metrics.ssim(a, b) == pytest.approx(expected, abs=1e-5)
    assert metrics.correlation(a, b) == pytest.approx(np.corrcoef(a.ravel(), b.ravel())[0, 1])


def test_entropy():
    image = plain.codes(plain.luma(plain.hazy_scene()[0]))
    assert metrics.entropy(image) == pytest.approx(measure.shannon_entropy(image))
    assert metrics.entropy(image.astype(np.uint16) * 257) == metrics.entropy(np.dstack([image] * 3))
    assert metrics.entropy(gray([0, 0, 7, 255])) == 1.5


def test_worked_examples():
    assert metrics.icc(gray([10, 20]), gray([30, 10])) == (300 + 200) / (100 + 400)
    assert metrics.icc(gray([10, 20]), gray([5, 10])) == 0.5
    assert metrics.npcr(gray([[1, 2, 3], [4, 5, 6]]), gray([[1, 2, 3], [4, 5, 7]])) == 0.5
    assert metrics.luminance(gray([[0, 0, 200]])) == pytest.approx(0.299 * 200)
    assert metrics.luminance(np.full((2, 2), 0.2)) == pytest.approx(51)


def test_contrast_gain_is_local_variance_over_local_mean():
    hazy, clear = (plain.codes(plain.luma(image)) for image in plain.hazy_scene())

    def contrast(image):
        return (plain.windows(image, 2).var(axis=(2, 3)) / plain.mean(image, 2)).mean()

    assert metrics.contrast_gain(hazy, clear) == pytest.approx(contrast(clear) - contrast(hazy))


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (8, 8, 3)])
def test_black_and_tiny_images(shape):
    black = np.zeros(shape, np.uint8)
    results = [metric(black, black) for metric in PAIRED]
    assert results == pytest.approx([0, math.inf, 1, math.nan, math.nan, 0, 0], nan_ok=True)
    assert metrics.entropy(black) == 0


@pytest.mark.parametrize("metric", PAIRED)
@pytest.mark.parametrize(
    "other", [np.zeros((4, 5), "u1"), np.zeros((4, 4), "u2"), np.zeros((4, 4), int), np.zeros((4, 4, 4), "u1"), None]
)
def test_unlike_images_are_refused(metric, other):
    with pytest.raises(ValueError, match="image"):
        metric(np.zeros((4, 4), np.uint8), other)


def test_flicker_is_the_jump_of_what_stands_still():
    still = [np.full((48, 48), 100, np.uint8)] * 5
    assert metrics.flicker(still, still) == 0
    assert metrics.flicker(still, (frame + 3 * (n % 2) for n, frame in enumerate(still))) == pytest.approx(3)


def test_motion_is_not_flicker():
    frames = np.full((6, 48, 48), 100, np.uint8)
    for n, frame in enumerate(frames):
        frame[:8, 8 * n : 8 * n + 8] = 120
    assert metrics.flicker(frames, frames * 2) == 0


def test_flicker_has_no_figure_when_nothing_stands_still():
    frames = [np.full((9, 9), level, np.uint8) for level in (0, 50)] + [np.zeros((5, 5), np.uint8)]
    assert math.isnan(metrics.flicker(frames, frames))
