"""What is not done for every frame, and that nobody misses it."""

import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Dehazer
from videodehaze.core import cuts, sampled_rows
from videodehaze.core.color import Color
from videodehaze.core.frame import Frame
from videodehaze.engine.processor import dehaze_picture
from videodehaze.media.picture import Picture

from .scenes import clip, to_planes


def test_fog_that_rolls_into_a_long_clear_view_is_noticed():
    dehazer, effects = Dehazer(), []
    for number, share in enumerate([0] * 30 + list(np.linspace(0, 1, 10)) + [1] * 30):
        dehazer.process(cv2.addWeighted(clip("foggy")[0], share, clip("clear")[0], 1 - share, 0), number / 10)
        effects.append(dehazer.estimate.effect)
    assert not any(effects[:30])
    assert effects[-1] == 1


def test_a_clear_picture_is_handed_on_without_a_copy():
    for name in "clear", "foggy":
        picture = Picture.from_array(clip(name)[0], 0.0).converted("yuv420p")
        assert (dehaze_picture(Dehazer(), picture) is picture) == (name == "clear")


def test_maps_are_of_the_frame_even_if_its_array_is_used_again():
    frame = clip("clear")[0]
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
def test_sampled_rows_show_a_cut(height, width, kind):
    image = np.random.default_rng(0).integers(0, 256, (height, width + 3, 3), np.uint8)[:, :width]
    if kind == "yuv":
        frame = Frame.from_yuv(tuple(to_planes(image)), Color())
    else:
        frame = Frame.from_image(image if kind == "bgr" else image[..., 0])
    rows = sampled_rows.sample_rows(frame)
    seen = sampled_rows.as_frame(rows, tuple(plane.shape for plane in frame.planes), frame.color).planes
    for part, plane in zip(seen, frame.planes, strict=True):
        np.testing.assert_array_equal(part, plane[np.arange(1, 96, 2) * len(plane) // 96])

    finder, other = cuts.Cuts(), Frame(tuple(plane // 3 for plane in frame.planes), frame.color)
    assert finder.is_cut(frame, rows, ())
    assert not finder.is_cut(frame, rows, ())
    assert not finder.is_cut(other, sampled_rows.sample_rows(other), ((0, 1, 0, 1),))
    assert finder.is_cut(other, sampled_rows.sample_rows(other), ())
