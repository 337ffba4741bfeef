import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.methods import references as plain
from videodehaze import DehazeError, dehaze
from videodehaze.core.filters import matting


@pytest.mark.parametrize(
    ("size", "tolerance"), [((3, 3), 1e-5), ((4, 30), 1e-5), ((40, 25), 1e-5), ((104, 120), 2e-3)], ids=str
)
def test_both_solvers_match_a_plain_sparse_solve(size, tolerance, capsys):
    hazy = np.float32(plain.hazy_scene(*size)[0])
    coarse = np.float32(1 - 0.95 * plain.minimum(hazy.min(axis=2), 1))
    result = matting.soft_matting(coarse, plain.planar(hazy), 1e-4, 1e-5)
    assert result == pytest.approx(plain.soft_matting(coarse, hazy, 1e-4, 1e-5), abs=tolerance)
    assert not capsys.readouterr().out


@given(st.integers(0, 1000), st.booleans())
def test_two_colour_and_grey_guides_are_solved_though_their_covariance_is_singular(seed, gray):
    random = np.random.default_rng(seed)
    pattern = random.integers(0, 2, (12, 16))
    guide = np.float32(random.random((2, 1 if gray else 3)) * np.ones(3))[pattern]
    coarse = random.random(pattern.shape, np.float32)
    result = matting.soft_matting(coarse, plain.planar(guide), 1e-4, 1e-5)
    assert result == pytest.approx(plain.soft_matting(coarse, guide, 1e-4, 1e-5), abs=0.01)


@pytest.mark.parametrize("method", ["matting", "fusion"])
def test_a_size_that_would_exhaust_memory_is_refused_with_advice(method):
    with pytest.raises(DehazeError, match=r"2400x1600 needs about .* GB .* --analysis-size \d+ or less"):
        dehaze(np.zeros((1600, 2400), np.uint8), method, analysis_size="full")


@pytest.mark.parametrize("method", ["matting", "fusion"])
def test_a_missing_library_is_named_with_its_extra(method, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymatting", None)
    matting._libraries.cache_clear()
    with pytest.raises(DehazeError, match=r"pip install .videodehaze\[matting\]"):
        dehaze(np.zeros((8, 8), np.uint8), method)
