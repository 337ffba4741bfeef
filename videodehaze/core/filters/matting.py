"""Soft matting (Levin, Lischinski and Weiss), on the Laplacian and the solvers of PyMatting and SciPy."""

import logging
import os
import threading
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from videodehaze.errors import DehazeError, DependencyError
from videodehaze.settings.methods import MATTING_ADVICE

_BYTES_PER_PIXEL = 1800  # The Laplacian, its copies and the incomplete factor.
_MOST_BYTES = 5 << 30  # Even where more would fit, a frame would take minutes.
_FACTOR_ENTRIES_PER_PIXEL = 150
_WIDEST_BAND = 200  # Up to here a banded Cholesky factorisation is quicker than iterating.
_SHIFTS = (1e-3, 1e-2, 0.1, 1.0, 10.0)
_SOLVING = threading.Lock()  # A solve changes, and puts back, state that the whole process shares.

log = logging.getLogger("videodehaze")


class _Libraries(NamedTuple):
    pymatting: Any
    scipy: Any
    thread_pools: Any


def soft_matting(image: np.ndarray, guide: np.ndarray, fidelity: float, epsilon: float) -> np.ndarray:
    """Solve `(L + fidelity) result = fidelity * image`, with L the 3 x 3 matting Laplacian of three guide planes."""
    height, width = image.shape
    _refuse_too_large(width, height)
    libraries = _libraries()
    if min(height, width) < 3:  # No window fits, so L is zero.
        return image
    if width > height:  # Short rows make a narrow band.
        return np.ascontiguousarray(soft_matting(image.T, guide.transpose(0, 2, 1), fidelity, epsilon).T)

    laplacian = libraries.pymatting.cf_laplacian(np.ascontiguousarray(guide.transpose(1, 2, 0), np.float64), epsilon)
    solve = _solve_banded if 2 * width + 2 <= _WIDEST_BAND else _solve_iteratively
    try:
        # BLAS's threads gain nothing on these small blocks, and wait on each other for ages when the machine is busy.
        with _SOLVING, libraries.thread_pools.limit(limits=1, user_api="blas"):
            return solve(laplacian, image.astype(np.float64), fidelity).reshape(image.shape).astype(np.float32)
    except ValueError as error:  # Rounding outweighed the regularisation.
        raise DehazeError(f"soft matting found no solution ({error}). Raise --fidelity or --matting-epsilon") from None


def _solve_banded(laplacian: Any, image: np.ndarray, fidelity: float) -> np.ndarray:
    bands = _lower_bands(laplacian, image.shape[1])
    bands[0] += fidelity
    wanted = fidelity * image.ravel()
    return _libraries().scipy.linalg.solveh_banded(bands, wanted, overwrite_ab=True, lower=True, check_finite=False)


def _solve_iteratively(laplacian: Any, image: np.ndarray, fidelity: float) -> np.ndarray:
    pymatting, scipy, _ = _libraries()
    system = laplacian + fidelity * scipy.sparse.identity(image.size, format="csr")
    # A shift that proves too small is reported on standard output, which may be carrying JSON or video.
    with redirect_stdout(None):
        factor = pymatting.ichol(system, 1e-3, _SHIFTS, max_nnz=_FACTOR_ENTRIES_PER_PIXEL * image.size)
    return pymatting.cg(system, fidelity * image.ravel(), x0=image.ravel(), M=factor, atol=1e-12, rtol=3e-3)


def _lower_bands(laplacian: Any, width: int) -> np.ndarray:
    """Return the diagonals that tie a pixel to later ones in its 5 x 5 neighbourhood, as LAPACK stores them."""
    size = laplacian.shape[0]
    bands = np.zeros((2 * width + 3, size), order="F")
    for distance in {dy * width + dx for dy in range(3) for dx in range(-2, 3) if dy * width + dx >= 0}:
        bands[distance, : size - distance] = laplacian.diagonal(distance)
    return bands


@cache
def _libraries() -> _Libraries:
    note = threading.Timer(5, log.info, ["note: loading PyMatting, which takes about a minute the first time"])
    note.start()
    try:
        import pymatting
        import scipy.linalg
        import scipy.sparse
        import threadpoolctl
    except ImportError as error:
        raise DependencyError(MATTING_ADVICE) from error
    except RuntimeError as error:  # PyMatting insists on caching its kernels.
        raise DependencyError(
            f"PyMatting cannot be loaded ({error}). Set NUMBA_CACHE_DIR to a writable folder"
        ) from error
    finally:
        note.cancel()
    return _Libraries(pymatting, scipy, threadpoolctl.ThreadpoolController())


def _refuse_too_large(width: int, height: int) -> None:
    needed, allowed = width * height * _BYTES_PER_PIXEL, _memory_budget()
    if needed > allowed:
        side = min(1024, int(max(width, height) * (allowed / needed) ** 0.5))
        raise DehazeError(
            f"soft matting at {width}x{height} needs about {needed / 2**30:.1f} GB and may take {allowed / 2**30:.1f}"
            f" GB here. Use --analysis-size {side} or less, or --method gf"
        )


@cache
def _memory_budget() -> int:
    """Return half the memory of the machine, or of the container if that is less."""
    limits = [2 * _MOST_BYTES]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits) // 2
