"""How the numbers in YUV planes stand for colours."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from videodehaze.errors import FrameError

# The weights of red and blue in luma.
MATRICES = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
TRANSFERS = ("sdr", "hlg", "pq")
# From linear blue, green and red with the primaries of BT.2020 to the same colour with those of BT.709.
BT2020_TO_BT709 = np.array([[1.1187, -0.1006, -0.0182], [-0.0083, 1.1329, -0.1246], [-0.0728, -0.5876, 1.6605]], "f4")
P3_TO_BT709 = np.array([[1.0983, -0.0786, -0.0196], [0, 1.0421, -0.0421], [0, -0.2249, 1.2249]], "f4")
WIDE_GAMUTS = {"bt2020": BT2020_TO_BT709, "p3": P3_TO_BT709}


@dataclass(frozen=True)
class Color:
    """The coding of a frame. Samples deeper than 8 bits sit in the low bits of a uint16."""

    matrix: str = "bt709"
    full_range: bool = False
    bit_depth: int = 8
    transfer: str = "sdr"
    primaries: str | None = None  # "bt709", "p3" or "bt2020". None stands for those that go with the matrix.

    def __post_init__(self) -> None:
        if self.primaries not in (None, "bt709", *WIDE_GAMUTS):
            raise FrameError(f"primaries must be one of bt709, {', '.join(WIDE_GAMUTS)}, not {self.primaries!r}")
        if self.matrix not in MATRICES:
            raise FrameError(f"matrix must be one of {', '.join(MATRICES)}, not {self.matrix!r}")
        if self.transfer not in TRANSFERS:
            raise FrameError(f"transfer must be one of {', '.join(TRANSFERS)}, not {self.transfer!r}")
        if self.bit_depth not in range(8, 17):
            raise FrameError(f"bit_depth must be from 8 to 16, not {self.bit_depth!r}")

    @property
    def to_bt709(self) -> np.ndarray | None:
        """The matrix from linear blue, green and red in a wide gamut to BT.709's, or None for an ordinary gamut."""
        return WIDE_GAMUTS.get(self.primaries or self.matrix)

    @property
    def peak(self) -> int:
        """The largest code."""
        return (1 << self.bit_depth) - 1

    @property
    def black(self) -> int:
        return 0 if self.full_range else 16 << (self.bit_depth - 8)

    @property
    def luma_span(self) -> int:
        """The number of codes from black to white."""
        return self.peak if self.full_range else 219 << (self.bit_depth - 8)

    @property
    def neutral(self) -> int:
        """The chroma code of grey."""
        return 1 << (self.bit_depth - 1)

    @property
    def chroma_span(self) -> int:
        return self.peak if self.full_range else 224 << (self.bit_depth - 8)


@cache
def bgr_to_ycc(matrix: str) -> np.ndarray:
    """Return the 3 x 3 matrix from blue, green and red (0 to 1) to luma (0 to 1), Cb and Cr (-0.5 to 0.5)."""
    red, blue = MATRICES[matrix]
    luma = np.array([blue, 1 - red - blue, red])
    cb = (np.array([1, 0, 0]) - luma) / (2 * (1 - blue))
    cr = (np.array([0, 0, 1]) - luma) / (2 * (1 - red))
    return np.array([luma, cb, cr], np.float32)


@cache
def ycc_to_bgr(matrix: str) -> np.ndarray:
    return np.linalg.inv(bgr_to_ycc(matrix).astype(np.float64)).astype(np.float32)


def nits_of(signal: np.ndarray, transfer: str) -> np.ndarray:
    """Return the light that a signal from 0 to 1 stands for, by the formulas of ITU-R BT.2100."""
    if transfer == "pq":
        root = signal ** (1 / 78.84375)
        return 10_000 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return 1000 * scene**1.2
