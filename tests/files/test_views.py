"""Pictures of every format, and the views that are laid out from them."""

from fractions import Fraction
from io import BytesIO

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Settings
from videodehaze.core.opencv import cv2
from videodehaze.engine.processor import Processor
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.settings import VIEWS

FORMATS = ["yuv420p", "yuvj422p", "yuv411p", "yuv444p10le", "nv12", "p010le", "uyvy422", "gray", "rgba", "rgb48be"]


def picture(pixel_format="yuv420p", size=(64, 48), time=0.0):
    bgr = cv2.resize(np.random.default_rng(1).uniform(110, 220, (3, 4, 3)).astype(np.uint8), size)
    return Picture.from_frame(av.VideoFrame.from_ndarray(bgr, "bgr24").reformat(format=pixel_format), time)


def render(before, view):
    return Processor(Settings(method="gf")).process(before).view(view)


def bgr(of):
    return of.to_bgr().astype(float)


@pytest.mark.parametrize("pixel_format", [name for name in FORMATS if name != "gray"])
def test_every_format_shows_the_same_colours(pixel_format):
    assert np.abs(bgr(picture(pixel_format)) - bgr(picture("bgr24"))).mean() < 3


def test_planar_frames_are_not_copied():
    frame = av.VideoFrame(34, 18, "yuv422p10le")
    wrapped = Picture.from_frame(frame, 0)
    assert wrapped.frame is frame
    assert [(plane.shape, plane.dtype) for plane in wrapped.planes[:2]] == [((18, 34), "u2"), ((18, 17), "u2")]
    assert wrapped.color.bit_depth == 10


@given(st.sampled_from(FORMATS), st.sampled_from(VIEWS), st.tuples(st.integers(1, 40), st.integers(1, 40)))
def test_any_view_of_any_picture_leaves_the_input_alone(pixel_format, view, size):
    before = picture(pixel_format, size, time=1.5)
    planes = [plane.copy() for plane in before.planes]
    result = render(before, view)
    assert (result.size[1], result.timestamp) == (size[1], 1.5)
    assert result.size[0] in (range(2 * size[0], 2 * size[0] + 8) if view == "side-by-side" else [size[0]])
    assert all(map(np.array_equal, planes, before.planes))


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv444p10le", "bgr24"])
def test_views_show_what_they_name(pixel_format):
    done = Processor(Settings(method="gf")).process(before := picture(pixel_format))
    after = done.after
    views = {view: bgr(done.view(view)) for view in VIEWS}
    assert np.abs(bgr(after) - bgr(before)).mean() > 10
    assert np.abs(views["split"] - np.hstack([bgr(before)[:, :32], bgr(after)[:, 32:]])).mean() < 0.5
    assert np.abs(views["side-by-side"] - np.hstack([bgr(before), bgr(after)])).mean() < 0.5
    for name in ("transmission", "dark_channel", "coarse_transmission"):
        expected = np.clip(getattr(done.estimate, name), 0, 1)[..., None] * 255
        assert np.abs(views[name.replace("_", "-")] - expected).max() < 3
    assert np.corrcoef(views["depth"].sum(axis=2).ravel(), done.estimate.depth.ravel())[0, 1] < -0.9


def test_a_wider_view_names_the_matrix_that_players_would_no_longer_guess():
    before = picture(size=(720, 48))
    before.frame.colorspace = 2
    wide = render(before, "side-by-side")
    assert Picture.from_frame(wide.frame, 0).color.matrix == "bt601"


def test_a_map_of_hdr_video_is_not_hdr():
    frame = picture("yuv420p10le").frame
    frame.color_trc = 16
    assert render(Picture.from_frame(frame, 0), "transmission").frame.color_trc == 1


def test_low_latency_gives_each_frame_at_once_and_fits_any_picture():
    pictures = [picture("yuv444p10le", (65, 49)), picture("gray", time=0.1), picture("bgr24", (20, 20), 0.1)]
    with av.open(BytesIO(), "w", "mpegts") as container:
        encoder = VideoEncoder(container, pictures[0], Settings(), StreamInfo(rate=Fraction(10)), low_latency=True)
        packets = [encoder.encode(each) for each in pictures]
        assert (encoder.stream.pix_fmt, encoder.stream.width, encoder.stream.height) == ("yuv420p", 64, 48)
        assert [[packet.pts for packet in group] for group in packets] == [[0], [9000], [9001]]
    assert pictures[1].frame.pts is None
