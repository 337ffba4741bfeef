"""How the result moves from frame to frame."""

import cv2
import numpy as np
import pytest

from videodehaze import Dehazer, dehaze
from videodehaze.core.auto.gate import OPEN, SHUT, Gate, Threshold

from .scenes import RATE, clip, grey, play, resized, still, veiled


def test_video_is_as_accurate_as_frame_by_frame():
    def accuracy(results):
        return np.mean([cv2.PSNR(result, truth) for result, truth in zip(results, clip("clear"), strict=True)])

    # Whatever is smoothed lags a little. A tenth of a decibel is 1% of the error.
    assert accuracy(play(Dehazer(), clip("foggy"))) > accuracy(map(dehaze, clip("foggy"))) - 0.1


@pytest.mark.parametrize("method", ["auto", "gf", "ggif"])
@pytest.mark.parametrize("before", ["clear", "dust", "mirrored"])
def test_a_cut_starts_afresh(method, before):
    first = {
        "clear": clip("clear")[:20],
        "dust": [veiled(frame, 0.3, (110, 170, 200)) for frame in clip("clear")[:20]],
        "mirrored": [frame[::-1, ::-1] for frame in clip("foggy")[:20]],
    }[before]
    second = clip("foggy")[50:53]
    np.testing.assert_array_equal(play(Dehazer(method), first + second)[-1], play(Dehazer(method), second)[-1])


def test_reset_forgets():
    dehazer = Dehazer()
    play(dehazer, clip("foggy")[:10])
    assert not np.array_equal(dehazer.process(clip("foggy")[10]), dehaze(clip("foggy")[10]))
    dehazer.reset()
    np.testing.assert_array_equal(dehazer.process(clip("foggy")[11]), dehaze(clip("foggy")[11]))


def test_no_smoothing_treats_each_frame_alone():
    frames = clip("foggy")[:5]
    np.testing.assert_array_equal(play(Dehazer(smoothing=0), frames)[-1], dehaze(frames[-1]))


@pytest.mark.parametrize(("method", "lag"), [("auto", -10), ("gf", 10)])  # The airlight of `auto` follows the light.
def test_smoothing_is_in_seconds(method, lag):
    def airlight_after_a_second(rate):
        dehazer = Dehazer(method)
        shades = np.linspace(170, 230, rate + 1)
        play(dehazer, [veiled(clip("clear")[0], 0.3, (shade,) * 3) for shade in shades], rate)
        return dehazer.estimate.airlight[1]

    unsmoothed = Dehazer(method)
    unsmoothed.process(veiled(clip("clear")[0], 0.3, (230,) * 3))
    assert airlight_after_a_second(10) == pytest.approx(airlight_after_a_second(60), abs=4)
    assert airlight_after_a_second(10) < unsmoothed.estimate.airlight[1] - lag


def lorry(frame, x):
    cv2.rectangle(frame, (x - 170, 130), (x, 240), (250, 250, 250), -1)


def headlight(frame, x):
    glow = np.exp(-((np.arange(480) - x + 80) ** 2 + (np.arange(270)[:, None] - 190) ** 2) / (2 * 22**2))
    frame[...] = np.minimum(frame + 300 * glow[..., None], 255)


def dark_car(frame, x):
    cv2.rectangle(frame, (x - 90, 170), (x, 230), (20, 20, 20), -1)


@pytest.mark.parametrize("intruder", [lorry, headlight, dark_car])
def test_what_passes_neither_pumps_the_picture_nor_leaves_a_trail(intruder):
    scene = (clip("foggy")[0] * 0.8).astype(np.uint8)
    places = [-200] * 5 + list(range(0, 680, 12)) + [900] * 5
    frames = [scene.copy() for _ in places]
    for frame, x in zip(frames, places, strict=True):
        intruder(frame, x)
    rightwards = [grey(result) for result in play(Dehazer(), frames)]
    leftwards = [grey(result) for result in play(Dehazer(), frames[::-1])][::-1]
    for one, other, x in zip(rightwards, leftwards, places, strict=True):
        assert np.abs(one - rightwards[0])[:90].mean() < 2
        # A trail would lie on opposite sides in the two runs.
        assert cv2.blur(np.abs(one - other), (41, 41)).max() < 7, x


def test_haze_that_comes_and_goes_fades_the_effect():
    shares = np.sin(np.linspace(0, np.pi, 200)) ** 2
    frames = [cv2.addWeighted(clip("foggy")[0], share, clip("clear")[0], 1 - share, 0) for share in shares]
    frames += frames[-1:] * 150
    effects = [grey(result) - grey(frame) for result, frame in zip(play(Dehazer(), frames), frames, strict=True)]
    assert np.abs(effects[110]).mean() > 12
    assert np.abs(np.diff(effects, axis=0)).mean(axis=(1, 2)).max() < 0.12 * np.abs(effects[110]).mean()
    assert np.abs(effects[-1]).mean() < 0.5


def test_fog_that_comes_and_goes_over_a_minute_brings_no_switch():
    shares, dehazer, effects, levels = np.sin(np.linspace(0, np.pi, 600)) ** 2, Dehazer(), [], []
    for number, share in enumerate(shares):
        frame = cv2.addWeighted(clip("foggy")[0], share, clip("clear")[0], 1 - share, 0)
        effects.append((grey(dehazer.process(frame, number / 10)) - grey(frame))[::4, ::4])
        levels.append(dehazer.estimate.haze_level)
    assert np.abs(effects[300]).mean() > 12
    assert np.abs(np.diff(effects, axis=0)).mean(axis=(1, 2)).max() < 0.06 * np.abs(effects[300]).mean()
    assert max(levels[0], levels[-1]) < 0.1
    assert np.diff(levels[:280:20]).min() > -0.005


def means_of(frames, **settings):
    dehazer = Dehazer(**settings)
    rows = [(dehazer.process(frame, n / RATE).mean(), dehazer.estimate.effect) for n, frame in enumerate(frames)]
    return np.transpose(rows)


def test_a_fade_through_black_does_not_bounce_and_the_effect_is_back_in_half_a_second():
    shares = np.clip(np.abs(np.arange(110) - 40) / RATE - 0.1, 0, 1)
    means, effects = means_of([(clip("foggy")[0] * share).astype(np.uint8) for share in shares])
    assert np.diff(means[:40]).max() < 1
    assert means[40:].max() < means[0] + 4
    assert effects[68 + RATE // 2] == 1


def test_a_change_of_exposure_does_not_bounce():
    shares = 1 - 0.3 * np.clip((np.arange(75) - 10) / 12, 0, 1)
    means, _ = means_of([(clip("foggy")[0] * share).astype(np.uint8) for share in shares])
    assert means[-1] - means.min() < 5


def test_the_effect_is_gone_a_second_after_a_dissolve_to_a_clear_shot():
    shares = np.clip(np.arange(-10, 2 * RATE + 1) / RATE, 0, 1)
    _, effects = means_of([cv2.addWeighted(clip("foggy")[0], 1 - s, clip("clear")[60][:, ::-1], s, 0) for s in shares])
    assert (effects[10], effects[-1]) == (1, 0)


def test_a_haze_level_that_wavers_around_the_threshold_switches_once():
    threshold = Threshold()
    openings = [threshold.follow(0.4 + 0.015 * np.cos(n / 9), 0.4, 0.04 if n else None) for n in range(300)]
    assert (openings[0], openings[-1]) == (1, 0)
    assert -0.05 < np.diff(openings).min() < np.diff(openings).max() == 0
    assert threshold.follow(0.46, 0.4, 1) == 1


def test_evidence_that_wavers_does_not_work_the_gate():
    for start, middle, settled in (-5, SHUT - 0.2, 0), (5, OPEN + 0.2, 1):
        gate = Gate(start)
        for number in range(500):
            gate.follow(middle + (-1) ** (number // 5), 0.04)
            assert gate.opening == settled


def test_the_effect_outlasts_a_doubtful_patch_but_not_a_clear_view():
    def opening_after(evidence, seconds):
        gate = Gate(5)
        for _ in range(seconds * RATE):
            gate.follow(evidence, 1 / RATE)
        return gate.opening

    assert opening_after(-1.5, 3) > 0.8
    assert opening_after(-1.5, 8) == opening_after(-5, 5) == 0


def test_doubt_makes_the_effect_slight():
    assert 0 == Gate(SHUT).opening < Gate(0).opening < 0.4 < Gate(OPEN).opening == 1


def fast_pan():
    wide = still("foggy", 1440, 810)
    return [wide[250:520, left : left + 480].copy() for left in range(0, 960, 24)]


def forward_drive():
    large, frames = still("foggy", 1920, 1080), []
    for zoom in 1.03 ** np.arange(40):
        top, left, height, width = (
            round(side) for side in (450 - 450 / zoom, 1100 - 1100 / zoom, 1080 / zoom, 1920 / zoom)
        )
        frames.append(resized(large[top : top + height, left : left + width], 480, 270))
    return frames


@pytest.mark.parametrize("shot", [fast_pan, forward_drive])
def test_a_moving_view_leaves_no_blotch_or_trail(shot):
    frames = shot()
    pairs = list(zip(play(Dehazer(always=True), frames), frames, strict=True))[12::3]
    worst = [
        np.abs(cv2.blur(grey(result) - grey(dehaze(frame, always=True)), (21, 21))).max() for result, frame in pairs
    ]
    assert np.mean(worst) < 35  # Maps that are averaged in place give about 70.


def test_a_cameras_flutter_is_not_amplified():
    scene = cv2.GaussianBlur(clip("foggy")[0].astype(np.float32), (0, 0), 0.5)
    patch = np.exp(-((np.arange(480) - 200) ** 2 + (np.arange(270)[:, None] - 150) ** 2) / (2 * 30**2))[..., None]
    frames = [np.rint(scene + 0.5 * (-1) ** number * patch).astype(np.uint8) for number in range(30)]
    came, went = (
        np.abs(np.diff([grey(f)[135:165, 185:215].mean() for f in some[10:]])).mean()
        for some in (frames, play(Dehazer(), frames))
    )
    assert went < 1.4 * came


def test_runs_that_begin_at_different_frames_come_to_agree():
    frames = (clip("foggy") + clip("foggy")[::-1]) * 2
    whole, late = Dehazer(), Dehazer()
    for number, frame in enumerate(frames):
        results = [dehazer.process(frame, number / RATE) for dehazer in (whole, late)[: 1 + (number >= 153)]]
    assert cv2.PSNR(*results) > 50
