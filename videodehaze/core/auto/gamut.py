"""The model knows ordinary colours. Read as those, BT.2020's are pale, and a clear scene would pass for a hazy one."""

import numpy as np

from videodehaze.core.color import BT2020_TO_BT709, MATRICES

_GAMMA = 2.2


def in_bt709(canvas: np.ndarray) -> np.ndarray:
    """Luma stays as it is, since the curves that the model gives are for the frame's own."""
    light = (BT2020_TO_BT709 @ canvas[:3].reshape(3, -1) ** _GAMMA).clip(1e-6, 1)
    return np.concatenate([(light ** (1 / _GAMMA)).reshape(3, *canvas.shape[1:]), canvas[3:]])


def tints_in_bt2020(tints: np.ndarray) -> np.ndarray:
    """Take (B - Y) / Y and (R - Y) / Y along the first axis. Near grey, they change as linear light does."""
    red, blue = MATRICES["bt2020"]
    green = 1 - red - blue
    to_bgr = np.array([[1, 0], [-blue / green, -red / green], [0, 1]])
    return np.tensordot(np.linalg.inv(BT2020_TO_BT709[::2] @ to_bgr), tints, 1)
