import pytest

from videodehaze.haze import plain  # noqa: F401  It puts the stand-ins in place.
from videodehaze.jit import kernels


@pytest.fixture
def stand_ins(monkeypatch):
    """Return a switch that sends this thread's calls to the stand-ins of the kernels, or back."""
    return lambda wanted: monkeypatch.setattr(kernels._thread, "is_in_stand_in", wanted)


@pytest.fixture(params=["compiled", "plain"])
def either_path(request, stand_ins):
    stand_ins(request.param == "plain")
