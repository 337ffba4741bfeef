"""`denoise`: its kernels against plain references, and what it does to video."""

import tracemalloc

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Dehazer, dehaze
from videodehaze.core.color import Color
from videodehaze.core.denoise import matching, spatial, temporal
from videodehaze.core.kernels.planes import as_plane
from videodehaze.core.workers import Workers

from .scenes import RATE, grey, still, to_planes

FOGGY = still("foggy", 640, 360)
seeds = st.integers(0, 2**16)
INSIDE = np.s_[matching.MARGIN_ROWS : -matching.MARGIN_ROWS, matching.MARGIN : -matching.MARGIN]


def with_margins(levels):
    margins = [(matching.MARGIN_ROWS,) * 2, (matching.MARGIN,) * 2]
    return np.pad(levels.astype(np.int16), margins, constant_values=matching.OUTSIDE)


def ramp(values, full, none):
    return np.clip((none - values) / (none - full), 0, 1)


@given(st.integers(1, 50), st.integers(32, 100), seeds)
def test_smoothing(height, width, seed):
    mean = with_margins(np.random.default_rng(seed).normal(2000, 25, (height, width)))
    result, deviations = mean.copy(), np.full((-(-height // 16), -(-width // 32)), 20, np.float32)
    Workers(1).share(spatial.smooth, 1, mean, (height, width), 1, deviations, result)
    taps = [np.multiply(tap, sign) for tap in spatial.TAPS for sign in (1, -1)]
    differences = np.array([np.roll(mean, tap, (0, 1)) - mean for tap in taps]) / 20
    flatness = ramp(np.abs(differences).mean(axis=0), spatial.FLAT, spatial.DETAIL)
    expected = mean + 20 * flatness * differences.clip(-spatial.PULL, spatial.PULL).sum(axis=0) / 9
    np.testing.assert_allclose(result[INSIDE], expected[INSIDE], atol=1.2)


@given(st.integers(1, 3), st.integers(1, 3), seeds, st.sampled_from([8, 10, 16]))
def test_averaging(rows, columns, seed, depth):
    random, shape, usual = np.random.default_rng(seed), (16 * rows, 32 * columns), 150.0
    levels = 16 * random.integers(100, 200, shape)
    differences = np.rint(random.normal(0, 70, shape))
    new = (levels * 2.0 ** (depth - 12)).astype(np.uint8 if depth == 8 else np.uint16)
    mean, kept = with_margins(levels - differences), np.full((rows, columns), 0.8, np.float32)
    result, moves, mismatches = mean.copy(), np.zeros((rows, columns, 2), np.int32), kept.copy()
    arrays = mean, result, moves, kept, mismatches
    Workers(1).share(temporal.average, 1, as_plane(new, False), 2.0 ** (12 - depth), 1, usual, *arrays)

    padded = np.pad(np.pad(differences, [(1, 1), (0, 0)], "edge"), [(0, 0), (1, 1)])
    sums = np.abs(cv2.boxFilter(padded, -1, (3, 3), normalize=False)[1:-1, 1:-1])
    blocks = sums.reshape(rows, 16, columns, 32).mean(axis=(1, 3))
    shares = 0.8 * ramp(blocks / usual, temporal.BLOCK_DOUBTED, temporal.BLOCK_DROPPED).repeat(16, 0).repeat(32, 1)
    shares *= ramp(
        np.maximum(sums, 1.5 * np.abs(differences)) / usual, temporal.SAMPLE_DOUBTED, temporal.SAMPLE_DROPPED
    )
    np.testing.assert_allclose(mismatches, blocks, rtol=1e-5)
    np.testing.assert_allclose(result[INSIDE], levels - shares * differences, atol=3)


@pytest.mark.parametrize("move", [(0, 0), (1, -2), (-4, 9)])
def test_motion_is_found(move):
    scene = cv2.GaussianBlur(np.random.default_rng(0).uniform(0, 255, (160, 320)), (0, 0), 3)
    scene = (128 + 4 * (scene - 128)).astype(np.uint8)
    motion, mean = np.zeros((10, 10, 2), np.int64), with_margins(16.0 * np.roll(scene, move, (0, 1)))
    matching.match_blocks(as_plane(scene, False), 16.0, 1, mean, motion)
    assert (motion[3:-1, 1:-1] == move).all(axis=2).mean() > 0.9


def noisy(planes, seed, deviation=4):
    random = np.random.default_rng(seed)
    return [(plane + random.normal(0.5, deviation, plane.shape)).clip(0, 255).astype(np.uint8) for plane in planes]


def last_of(frames, deviation=4, **settings):
    dehazer = Dehazer(always=True, **settings)
    for number, frame in enumerate(frames):
        planes = to_planes(frame)
        result = dehazer.process_yuv(*(noisy(planes, number, deviation) if deviation else planes), number / RATE)
    return result


def closeness(planes, wanted):
    return cv2.PSNR(*(np.concatenate([plane.ravel() for plane in some]) for some in (planes, wanted)))


@pytest.mark.parametrize("speed", [0, 3])
def test_noisy_fog_comes_four_decibels_nearer_to_the_noiseless(speed):
    frames = [FOGGY[:, speed * number :][:, :544] for number in range(32)]
    wanted = last_of(frames, 0)
    assert closeness(last_of(frames, denoise=1), wanted) > closeness(last_of(frames), wanted) + 4


@pytest.mark.parametrize("deviation", [0, 4])
def test_a_small_moving_thing_and_a_wire_keep_their_contrast_and_leave_no_trail(deviation):
    def shot(has_things):
        frames = [FOGGY.copy() for _ in range(14)]
        for number, frame in enumerate(frames * has_things):
            frame[30, 300:600] -= 12
            for row in range(50, 110, 12):
                frame[row : row + 4, 380 + 5 * number :][:, :4] -= 16
        return frames

    plain, cleaned = (
        last_of(shot(False), deviation, denoise=amount)[0] * 1.0 - last_of(shot(True), deviation, denoise=amount)[0]
        for amount in (0, 1)
    )
    rows = (np.arange(50, 110, 12)[:, None] + np.arange(4)).ravel()
    assert cleaned[rows, 445:449].mean() > 0.85 * plain[rows, 445:449].mean() > 10
    assert cleaned[30, 300:600].mean() > 0.85 * plain[30, 300:600].mean() > 8
    assert abs((cleaned - plain)[rows, 440:444].mean()) < 0.1 * plain[rows, 445:449].mean()


def test_a_cut_leaves_no_ghost_and_threads_change_nothing():
    first, second = (noisy([image], 0)[0] for image in (still("foggy")[::-1], still("foggy")))
    dehazer, alone = Dehazer(denoise=1, always=True, threads=2), Dehazer(denoise=1, always=True)
    dehazer.process(first, 0.9)
    for time in 1.0, 1.04:
        np.testing.assert_array_equal(dehazer.process(second, time), alone.process(second, time))


@pytest.mark.parametrize("method", ["auto", "gf"])
def test_a_photo_loses_grain(method):
    def grain(image):
        return (grey(image) - cv2.blur(grey(image), (5, 5)))[20:100, 300:].std()

    (photo,) = noisy([FOGGY], 0)
    assert grain(dehaze(photo, method, denoise=1)) < 0.8 * grain(dehaze(photo, method))


def test_the_mean_is_finer_than_a_code():
    """A gain of 5 would leave only every fifth code, if the mean were rounded before it."""
    slope = np.linspace(150, 158, 640) * np.ones((360, 1))
    dehazer = Dehazer("dcp", denoise=1, airlight=(170, 170, 170), t_min=0.2, t_max=0.2)
    for number in range(10):
        result = dehazer.process(noisy([slope], number, 1)[0])
    assert np.bincount(result.ravel())[75:105].min() > 0.5 * result.size / 40


@given(st.integers(1, 70), st.integers(1, 90), st.sampled_from([8, 10]), st.booleans())
def test_any_size_and_depth_stays_near_the_result_without_it(height, width, depth, luma_only):
    color = Color(bit_depth=depth)
    planes, results = to_planes(FOGGY[200:, 300:][:height, :width], color), []
    for amount in 0, 2:
        dehazer = Dehazer(always=True, denoise=amount, luma_only=luma_only)
        results.append([dehazer.process_yuv(*planes, **vars(color)) for _ in range(2)][-1])
    for plain, cleaned in zip(*results, strict=True):
        assert np.abs(plain * 1.0 - cleaned).mean() < 3 * 2 ** (depth - 8)


def test_memory_does_not_grow():
    dehazer, planes, sizes = Dehazer(denoise=1), to_planes(FOGGY), []
    dehazer.process_yuv(*planes)
    dehazer.process_yuv(*planes)
    tracemalloc.start()
    for _ in range(2):
        for _ in range(48):
            dehazer.process_yuv(*planes)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < planes[0].size
