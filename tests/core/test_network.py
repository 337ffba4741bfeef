"""The shipped inference, from thumbnail to maps, against a slow, plain reference."""

import io
from importlib.resources import files

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.haze.auto import cells, layers, masks, network
from videodehaze.haze.auto.features import FEATURES, describe

from .scenes import still

pytestmark = pytest.mark.usefixtures("either_path")
WEIGHTS = files("videodehaze.haze.auto") / "weights.npz"
seeds = st.integers(0, 2**16)


def plain_convolution(x, rows, stride=1):
    size = 1 if rows.shape[1] == x.shape[2] + 1 else 3
    squares = np.lib.stride_tricks.sliding_window_view(np.pad(x, [(size // 2,)] * 2 + [(0,)]), (size, size), (0, 1))
    weights = rows[:, :-1].reshape(len(rows), size, size, -1)
    return np.einsum("yxcij,oijc->yxo", squares[::stride, ::stride], weights) + rows[:, -1]


def plain_network(features, anchors):
    stored = np.load(WEIGHTS, allow_pickle=False)

    def linear(name, x, stride=1):
        return plain_convolution(x, stored[name].astype(float), stride)

    def layer(name, x, stride=1, plus=0):
        return np.maximum(linear(name, x, stride) + plus, 0)

    def doubled(x):
        return cv2.resize(np.ascontiguousarray(x), None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)

    def sigmoid(x):
        return 1 / (1 + np.exp(-x))

    a = layer("down32", features.astype(float))
    b = layer("down16", a, 2)
    b = layer("more16", b, plus=b)
    c = layer("down8", b, 2)
    c = layer("more8", c, plus=c)
    d = layer("down4", c, 2)
    d = layer("more4", d, plus=d)
    scene = layer("scene", np.hstack([pool(x, (0, 1)) for x in (a, b, c, d) for pool in (np.mean, np.max)])[None, None])
    evidence, exposure, level, light, blue, red = linear("numbers", scene)[0, 0]
    numbers = evidence, np.exp(0.45 * np.tanh(exposure)), *sigmoid(np.array([level, light])), *np.tanh([blue, red]) / 2

    x = layer("near8", c, plus=linear("wide8", scene) + doubled(d))
    x = layer("near16", b, plus=doubled(layer("up8", x)))
    x = layer("near32", a, plus=doubled(layer("up16", x)))
    raw = linear("maps", layer("up32", x)).transpose(2, 0, 1)
    slope, transmission, _, lift, color_gain, blue, red, clarity = np.tanh(raw)
    line = 1.2 * slope, 0.6 + 0.4 * transmission - 1.2 * slope * anchors[0]
    colors = 2 + 1.4 * color_gain, anchors[1] + 0.3 * blue, anchors[2] + 0.3 * red
    return numbers, [*line, anchors[0] + 0.15 * raw[2], 0.9 * lift, *colors, (1 + clarity) / 2]


def planes_of(bgr):
    return np.ascontiguousarray(bgr.transpose(2, 0, 1) / 255, np.float32)


def cells_of(bgr):
    return cells.measure_cells(cells.to_canvas(planes_of(bgr)))


@pytest.mark.parametrize("name", ["foggy", "clear"])
def test_the_shipped_network_equals_a_plain_one(name):
    measures = cells_of(still(name, 240, 135))
    features, anchors = describe(measures, masks.find_masks(measures))
    reading, (numbers, maps) = (
        network.Reading(network.shipped_weights(), features, anchors),
        plain_network(features, anchors),
    )
    assert features.shape == (32, 32, FEATURES)
    np.testing.assert_allclose(reading.numbers, numbers, atol=1e-4)
    np.testing.assert_allclose(reading.maps(), maps, atol=1e-4)


def test_the_weights_are_small_plain_numbers_with_a_version():
    assert len(WEIGHTS.read_bytes()) < 1_000_000
    stored = dict(np.load(WEIGHTS, allow_pickle=False))
    assert all(np.isfinite(values).all() for values in stored.values())
    np.savez(newer := io.BytesIO(), **stored | {"version": np.array(2)})
    with pytest.raises(ValueError, match="format 2"):
        network.read_weights(io.BytesIO(newer.getvalue()))


@given(st.integers(1, 9), st.integers(1, 20), st.sampled_from([1, 9]), st.integers(1, 2), st.booleans(), seeds)
def test_convolution(side, channels, taps, stride, adds, seed):
    random = np.random.default_rng(seed)
    x, rows = (random.normal(size=shape).astype("f4") for shape in ((side, side, channels), (20, taps * channels + 1)))
    expected = plain_convolution(x, rows, stride)
    plus = random.normal(size=expected.shape if adds else (0, 0, 0)).astype("f4")
    found = layers.convolve(x, *layers.pack_layer(rows), stride, plus, -0.5)
    np.testing.assert_allclose(found, np.maximum(expected + (plus if adds else 0), -0.5), atol=1e-4)


@pytest.mark.parametrize(
    ("size", "how"), [((240, 135), cv2.INTER_AREA), ((701, 333), cv2.INTER_AREA), ((50, 1), cv2.INTER_LINEAR)]
)
def test_the_canvas_is_a_mean_when_shrinking_and_linear_when_enlarging(size, how):
    picture = np.random.default_rng(0).random((*size[::-1], 3), np.float32)
    found = cells.to_canvas(picture.transpose(2, 0, 1).copy()).transpose(1, 2, 0)
    np.testing.assert_allclose(found, cv2.resize(picture, (192, 128), interpolation=how), atol=2e-3)


def test_cell_measures():
    bgr = np.random.default_rng(0).random((3, 128, 192), np.float32)
    luma = np.tensordot([0.114, 0.587, 0.299], bgr, 1)
    wide, found = np.pad(luma, ((0, 0), (1, 1)), "edge"), cells.measure_cells(bgr)

    def split(image):
        return image.reshape(32, 4, 32, 6)

    left, right, here = split(wide[:, :-2]), split(wide[:, 2:]), split(luma)
    grain = np.abs(2 * here[:, 1:3] - (here[:, :2] + here[:, 2:] + left[:, 1:3] + right[:, 1:3]) / 2)
    for measure, values, reduce in [
        (cells.LOW, here, np.min),
        (cells.HIGH, here, np.max),
        (cells.DARK, split(bgr.min(axis=0)), np.min),
        (cells.MEAN, here, np.mean),
        (cells.BLUE, split(bgr[0] - luma), np.mean),
        (cells.RED, split(bgr[2] - luma), np.mean),
        (cells.SATURATION, split(np.ptp(bgr, axis=0)), np.mean),
        (cells.ACROSS, np.abs(right - left) / 2, np.mean),
        (cells.DOWN, np.abs(np.diff(here, axis=1)) / 24, np.sum),
        (cells.GRAIN, grain / 24, np.sum),
        (cells.HUES, np.ptp(split(bgr[2] - bgr[0]), axis=1, keepdims=True), np.mean),
    ]:
        np.testing.assert_allclose(found[measure], reduce(values, axis=(1, 3)), atol=1e-5)


@pytest.mark.parametrize("level", [0, 128])
def test_a_mask_is_found_with_its_rim_and_filled_from_around_it(level):
    picture = still("foggy", 192, 128) // 2 + 140 - level // 2
    picture[42:78, 63:117] = level
    measures, expected = cells_of(picture), np.full((32, 32), masks.NO_MASK)
    expected[10:20, 10:20] = level / 255
    found = masks.find_masks(measures)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    filled, outside = masks.fill_masks(measures, found), found == masks.NO_MASK
    np.testing.assert_array_equal(filled[:, outside], measures[:, outside])
    assert filled[cells.MEAN].min() == measures[cells.MEAN, outside].min()


def test_bands_of_fog_and_a_flat_sky_are_no_masks():
    distance = np.hypot(np.arange(192) - 96, np.arange(128)[:, None] - 64)
    bands = np.dstack([(180 - distance // 25).astype(np.uint8)] * 3)
    skyline = still("clear", 192, 128)
    skyline[:50] = 180
    for picture in bands, skyline:
        assert np.all(masks.find_masks(cells_of(picture)) == masks.NO_MASK)
