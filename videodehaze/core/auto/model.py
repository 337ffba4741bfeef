"""Run the trained model. `training/` defines it, and docs/auto.md is its model card."""

import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.gamut import in_bt709, tints_in_bt2020
from videodehaze.core.orientation import Orientation
from videodehaze.errors import DependencyError

MODEL_PATH = Path(__file__).with_name("model.onnx")


class Prediction(NamedTuple):
    """What the model makes of one picture. `outputs` names the parts of each."""

    numbers: np.ndarray
    maps: np.ndarray  # (MAPS, CELLS, CELLS)
    statistics: np.ndarray  # One map of cells for each.


def predict(canvas: np.ndarray, orientation: Orientation, is_bt2020: bool = False) -> Prediction:
    """The model knows that the sky is up, so it is shown the picture upright. Its maps are turned back."""
    canvas = in_bt709(canvas) if is_bt2020 else canvas
    if orientation:
        canvas = np.array([orientation.turn(plane) for plane in canvas])
    numbers, *maps = (output[0] for output in load_model(MODEL_PATH).run(None, {"canvas": canvas[None]}))
    if orientation:
        maps = [np.array([orientation.turn_back(plane) for plane in planes]) for planes in maps]
    if is_bt2020:
        for values, blue in (maps[0], out.TINT_BLUE), (numbers, out.SHIFT_BLUE), (numbers, out.AIRLIGHT_BLUE):
            values[blue : blue + 2] = tints_in_bt2020(values[blue : blue + 2])
    return Prediction(numbers, *maps)


@cache
def load_model(path: Path) -> Any:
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
    return onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])
