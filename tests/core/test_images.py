"""RGB, floats and Pillow's images give what BGR gives."""

import multiprocessing

import numpy as np
import pytest
from PIL import Image

from videodehaze import DehazeError, Dehazer, dehaze

from .scenes import clip

FOGGY, CLEAR = clip("foggy")[0], clip("clear")[0]


def test_rgb_is_bgr_the_other_way_round():
    out = np.empty_like(FOGGY)
    assert Dehazer(channels="rgb").process(FOGGY[..., ::-1], out=out) is out
    np.testing.assert_array_equal(out[..., ::-1], dehaze(FOGGY))
    with pytest.raises(DehazeError, match="bgr"):
        Dehazer(channels="grb")


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_floats_come_back_as_floats_and_a_clear_scene_exactly(dtype):
    result = dehaze((FOGGY[..., ::-1] / 255).astype(dtype), channels="rgb")
    assert result.dtype == dtype
    assert np.abs(result[..., ::-1] * 255.0 - dehaze(FOGGY)).max() < 2
    clear = (CLEAR / 256).astype(dtype)
    np.testing.assert_array_equal(dehaze(clear), clear)
    np.testing.assert_array_equal(dehaze(clear, always=True, region=(0, 0, 1, 0.5))[135:], clear[135:])


@pytest.mark.parametrize("frame", [FOGGY.astype(np.float32), np.full((9, 9), np.nan)])
def test_floats_on_another_scale_are_refused(frame):
    with pytest.raises(DehazeError, match="from 0 to 1"):
        dehaze(frame)


@pytest.mark.parametrize(
    ("mode", "becomes"), [("RGB", "RGB"), ("RGBA", "RGBA"), ("L", "L"), ("P", "RGB"), ("CMYK", "RGB")]
)
def test_a_pillow_image_comes_back_as_one(mode, becomes):
    image = Image.fromarray(FOGGY[..., ::-1]).convert(mode)
    image.info["dpi"] = 300, 300
    if mode == "RGBA":
        image.putalpha(77)
    result = dehaze(image)
    assert (result.mode, result.info["dpi"]) == (becomes, (300, 300))
    plain = becomes.removesuffix("A")
    np.testing.assert_array_equal(result.convert(plain), dehaze(np.asarray(image.convert(plain)), channels="rgb"))
    assert mode != "RGBA" or result.getextrema()[3] == (77, 77)


@pytest.mark.parametrize("timestamp", ["1.5", b"1", [1], 1j, 10**400, float("nan"), object(), np.zeros(2)])
def test_a_wrong_timestamp_is_the_products_own_error(timestamp):
    with pytest.raises(DehazeError, match="timestamp must be a number of seconds"):
        Dehazer().process(FOGGY, timestamp)


def test_the_largest_timestamps_do_no_harm():
    dehazer = Dehazer(smoothing=0.01)
    for timestamp in -1e308, 1e308, 0, 5e-324:
        assert np.abs(dehazer.process(FOGGY, timestamp).astype(int) - dehaze(FOGGY)).max() <= 1


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_each_picture_of_a_batch_is_treated_alone(kind):
    batch = np.array([clip("foggy")[0], clip("foggy")[1], clip("clear")[1]]) / (1 if kind is np.uint8 else 255)
    batch = batch.astype(kind)
    np.testing.assert_array_equal(dehaze(batch, channels="rgb"), [dehaze(one, channels="rgb") for one in batch])
    assert dehaze(batch[:0]).shape == batch[:0].shape
    with pytest.raises(ValueError, match=r"\(count, height, width, 3\)"):
        dehaze(batch.transpose(0, 3, 1, 2))


def test_a_dehazer_that_has_run_can_be_sent_to_a_spawned_process():
    dehazer, frame = Dehazer(threads=2, channels="rgb"), clip("foggy")[0]
    dehazer.process(clip("foggy")[1])
    dehazer.update(warmth=0.5)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(dehazer.process, [frame]), dehaze(frame, warmth=0.5, channels="rgb"))
