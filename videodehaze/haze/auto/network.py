"""Run the trained network. training/network.py defines the same graph, and docs/auto.md is its model card."""

from functools import cache
from importlib.resources import files
from typing import IO

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.features import ANCHOR_BLUE, ANCHOR_LIGHT
from videodehaze.haze.auto.layers import convolve, doubled, pack_layer, pooled

FORMAT = 1

_LINEAR = -1e30  # The floor of a layer without a ReLU.
_NOTHING = np.empty((0, 0, 0), np.float32)
_STEEPNESS = np.array([1, 1, 0.5, 0.5, 1, 1], np.float32)  # A sigmoid is half of tanh(x / 2), plus a half.
_SPAN = (1 - out.LEAST_TRANSMISSION) / 2
_REACHES = np.array([out.SLOPE_REACH, _SPAN, 0, out.LIFT_REACH, out.COLOR_REACH, *[out.TINT_REACH] * 2, 0.5], "f4")[
    :, None, None
]
_CENTRES = np.array([0, 1 - _SPAN, 0, 0, 2, 0, 0, 0.5], np.float32)[:, None, None]

Weights = dict[str, tuple[np.ndarray, np.ndarray]]


@cache
def shipped_weights() -> Weights:
    with files(__package__).joinpath("weights.npz").open("rb") as file:
        return read_weights(file)


def read_weights(file: IO[bytes]) -> Weights:
    with np.load(file, allow_pickle=False) as stored:
        if stored["version"] != FORMAT:
            raise ValueError(f"the weights are of format {stored['version']}, not {FORMAT}")
        return {name: pack_layer(stored[name]) for name in stored if name != "version"}


class Reading:
    """What the network makes of one picture. The maps are worked out on demand, since a clear scene needs none."""

    def __init__(self, weights: Weights, features: np.ndarray, anchors: np.ndarray) -> None:
        self._weights, self._anchors = weights, anchors
        a = self._layer("down32", features)
        b = self._layer("down16", a, stride=2)
        b = self._layer("more16", b, plus=b)
        c = self._layer("down8", b, stride=2)
        c = self._layer("more8", c, plus=c)
        d = self._layer("down4", c, stride=2)
        d = self._layer("more4", d, plus=d)
        scene = self._layer("scene", np.concatenate([pooled(x) for x in (a, b, c, d)])[None, None])
        self._levels = a, b, c, d, scene
        raw = self._layer("numbers", scene, floor=_LINEAR)[0, 0]
        bounded = np.tanh(raw[: out.NUMBERS] * _STEEPNESS)
        self.numbers = bounded / 2
        self.numbers[out.EVIDENCE] = raw[out.EVIDENCE]
        self.numbers[out.EXPOSURE] = np.exp(out.EXPOSURE_REACH * bounded[out.EXPOSURE])
        self.numbers[out.LEVEL : out.AIRLIGHT_BLUE] += 0.5

    def maps(self) -> np.ndarray:
        """Return (MAPS, CELLS, CELLS)."""
        (a, b, c, d, scene), light = self._levels, self._anchors[ANCHOR_LIGHT]
        x = self._layer("near8", c, plus=doubled(d) + self._layer("wide8", scene, floor=_LINEAR))
        x = self._layer("near16", b, plus=doubled(self._layer("up8", x)))
        x = self._layer("near32", a, plus=doubled(self._layer("up16", x)))
        raw = self._layer("maps", self._layer("up32", x), floor=_LINEAR).transpose(2, 0, 1)[: out.MAPS].copy()
        maps = np.tanh(raw) * _REACHES + _CENTRES
        maps[out.OFFSET] -= maps[out.SLOPE] * light
        maps[out.LIGHT] = light + out.LIGHT_STEP * raw[out.LIGHT]
        maps[out.TINT_BLUE : out.CLARITY] += self._anchors[ANCHOR_BLUE:]
        return maps

    def _layer(
        self, name: str, x: np.ndarray, stride: int = 1, plus: np.ndarray = _NOTHING, floor: float = 0.0
    ) -> np.ndarray:
        return convolve(x, *self._weights[name], stride, plus, floor)
