"""What is not done for every frame, and that nobody misses it."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Dehazer
from videodehaze.core import cuts, sampled_rows
from videodehaze.core.auto import meter, outputs
from videodehaze.core.color import Color
from videodehaze.core.frame import Frame
from videodehaze.core.thumbnail import decoding
from videodehaze.engine.processor import dehaze_picture
from videodehaze.media.picture import Picture

from .scenes import clip, to_planes


@pytest.fixture
def verdict(monkeypatch):
    """Put `verdict.evidence` in the network's mouth, and count its readings."""

    told, predict = SimpleNamespace(evidence=0.0, count=0), meter.predict

    def tell(*arguments):
        prediction = predict(*arguments)
        prediction.numbers[[outputs.EVIDENCE, outputs.DENSITY]] = told.evidence, 0
        told.count += 1
        return prediction

    monkeypatch.setattr(meter, "predict", tell)
    return told


@pytest.mark.parametrize("rate", [15, 60])
@pytest.mark.parametrize(
    ("evidence", "strength", "pan", "runs"),
    [(4, 1, 90, 20), (4, 1, 0, 10), (-1, 1, 90, 20), (-4, 1, 90, 3), (-4, 2, 90, 20)],
)
def test_the_model_runs_by_the_clock_and_rarely_when_idle_or_still(verdict, rate, evidence, strength, pan, runs):
    verdict.evidence, dehazer = evidence, Dehazer(strength=strength)
    for number in range(4 * rate + rate // 6 + 1):
        dehazer.process(np.roll(clip("foggy")[0], pan * number // rate, axis=1), number / rate)
    assert verdict.count == 1 + runs


def test_an_idle_network_still_notices_fog(verdict):
    frame, dehazer, changed = clip("foggy")[0], Dehazer(), []
    for number in range(60):
        verdict.evidence = -4 if number < 10 else 4
        changed.append(not np.array_equal(dehazer.process(frame, number / 10), frame))
    assert 10 < changed.index(True) < 30
    assert changed[-1]


def test_a_clear_picture_is_handed_on_without_a_copy(verdict):
    picture = Picture.from_array(clip("clear")[0], 0.0).converted("yuv420p")
    for verdict.evidence in -4, 4:
        assert (dehaze_picture(Dehazer(), picture) is picture) == (verdict.evidence < 0)


def test_maps_are_of_the_frame_even_if_its_array_is_used_again(verdict):
    verdict.evidence, frame = -4, clip("clear")[0]
    dehazer, buffer, found = Dehazer(), frame.copy(), []
    for number in range(3):
        buffer[...] = frame
        dehazer.process(buffer, number / 25)
        buffer[...] = 255
        found.append(dehazer.estimate.dark_channel)
    exact = cv2.erode(
        cv2.resize(frame / np.float32(255), (240, 135), interpolation=cv2.INTER_AREA).min(2), np.ones((9, 9))
    )
    # The first request finds only sampled rows of the frame. From then on, thumbnails are made in time.
    assert 0 < np.abs(found[0] - exact).mean() < 0.05
    np.testing.assert_allclose(found[1:], [exact, exact], atol=1e-5)


@given(st.integers(1, 120), st.integers(1, 500), st.sampled_from(["bgr", "grey", "yuv"]))
def test_sampled_rows_and_their_cells(height, width, kind):
    image = np.random.default_rng(0).integers(0, 256, (height, width + 3, 3), np.uint8)[:, :width]
    if kind == "yuv":
        frame = Frame.from_yuv(tuple(to_planes(image)), Color())
    else:
        frame = Frame.from_image(image if kind == "bgr" else image[..., 0])
    rows = sampled_rows.sample_rows(frame)
    seen = sampled_rows.as_frame(rows, tuple(plane.shape for plane in frame.planes), frame.color).planes
    for part, plane in zip(seen, frame.planes, strict=True):
        np.testing.assert_array_equal(part, plane[np.arange(1, 96, 2) * len(plane) // 96])

    def cell_means(plane):
        run = 8 if seen[-1].shape[1] >= 8 else 1
        lefts = (np.arange(1, 96, 2) * plane.shape[1] // 96 - run // 2).clip(0, plane.shape[1] - run)
        runs = np.array([plane[:, left : left + run].mean(axis=1) for left in lefts]).T
        return runs.reshape(24, 2, 24, 2).mean(axis=(1, 3))

    planes = np.moveaxis(seen[0], 2, 0) if kind == "bgr" else (seen * 3)[:3]
    matrix = decoding(frame.color, 3 if kind == "bgr" else 1, len(seen))
    expected = np.tensordot(matrix[:3], [*map(cell_means, planes), np.ones((24, 24))], 1)
    finder = cuts.Cuts()
    assert finder.is_cut(frame, rows)
    np.testing.assert_allclose(finder._cells, expected, atol=1e-5)
    assert not finder.is_cut(frame, rows)
