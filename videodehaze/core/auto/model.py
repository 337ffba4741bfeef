"""Run the trained model. `training/` defines it, and docs/auto.md is its model card."""

import os
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.color import MATRICES, Color
from videodehaze.core.orientation import Orientation
from videodehaze.errors import DependencyError

FOLDER = Path(__file__).parent
_GAMMA = 2.2


class Prediction:
    """What the model makes of one canvas. `outputs` names the parts. Each network runs when it is first asked.

    The model is shown the picture upright and in ordinary colours: it knows that the sky is up, and a wide gamut's
    paler numbers would pass for haze. Its maps are turned back.
    """

    def __init__(self, canvas: np.ndarray, orientation: Orientation, color: Color) -> None:
        self._orientation, self._color = orientation, color
        if color.to_bt709 is not None:  # Luma stays as it is, since the maps are for the frame's own.
            light = (color.to_bt709 @ canvas[:3].reshape(3, -1) ** _GAMMA).clip(1e-6, 1)
            canvas = np.concatenate([(light ** (1 / _GAMMA)).reshape(3, *canvas.shape[1:]), canvas[3:]])
        if orientation:
            canvas = np.array([orientation.turn(plane) for plane in canvas])
        self._features, self._statistics = _run("features", canvas=canvas[None])

    @cached_property
    def statistics(self) -> np.ndarray:
        return self._turned_back(self._statistics[0])

    @cached_property
    def verdict(self) -> list[float]:
        return _run("gate", features=self._features)[0][0].tolist()

    @cached_property
    def maps(self) -> np.ndarray:
        maps = self._turned_back(_run("picture", features=self._features, statistics=self._statistics)[0][0])
        if self._color.to_bt709 is not None:
            for tints in np.split(maps[out.TINT_BLUE :], 2):
                tints[...] = np.tensordot(_tints_from_bt709(self._color), tints, 1)
        return maps

    def _turned_back(self, maps: np.ndarray) -> np.ndarray:
        return np.array([self._orientation.turn_back(plane) for plane in maps]) if self._orientation else maps


@cache
def _tints_from_bt709(color: Color) -> np.ndarray:
    """Return the matrix for (B - Y) / Y and (R - Y) / Y. Near grey, they change as linear light does."""
    assert color.to_bt709 is not None
    red, blue = MATRICES[color.matrix]
    green = 1 - red - blue
    return np.linalg.inv(color.to_bt709[::2] @ np.array([[1, 0], [-blue / green, -red / green], [0, 1]]))


def model_files() -> list[Path]:
    return sorted(FOLDER.glob("*.onnx"))


def _run(part: str, **inputs: np.ndarray) -> list[np.ndarray]:
    return load_model(FOLDER, part).run(None, inputs)


@cache
def load_model(folder: Path, part: str) -> Any:
    """All streams share one session, which runs on the thread that calls it."""
    # ONNX Runtime reports to its maker by default. The variable is read at import, and the call covers older releases.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except ImportError as error:
        raise DependencyError(f"ONNX Runtime cannot be loaded ({error}). Try: pip install onnxruntime") from error
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    model = (folder / f"{part}.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
