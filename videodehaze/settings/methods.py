"""The table of methods. It is plain data, so that settings and `--help` can read it without loading a kernel."""

from dataclasses import dataclass, fields, replace
from importlib.util import find_spec
from typing import Literal

from videodehaze.errors import DependencyError

AIRLIGHT_SEARCHES = ("dark-channel", "quad-tree")
GUIDES = ("gray", "color")
MATTING_ADVICE = 'soft matting needs PyMatting and SciPy: pip install "videodehaze[matting]"'
_MATTING_LIBRARIES = "pymatting", "scipy", "threadpoolctl"


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """What the stages read. Each field is also a setting, which says what it means; the defaults are the usual ones."""

    airlight_search: str = "dark-channel"
    airlight_percent: float = 0.1
    quad_tree_area: int = 200
    airlight_map: bool = False
    patch: int = 15
    omega: float = 0.95
    radius: int = 40
    epsilon: float = 1e-3
    guide: str = "gray"
    fidelity: float = 1e-4
    matting_epsilon: float = 1e-5
    smoothness: float = 2048
    edge_exponent: float = 13 / 8
    sky_compensation: float = 0.7
    rgb_weight: float = 0.55
    t_min: float = 0.1
    t_max: float = 1.0
    exposure: float | Literal["auto"] = 1.0

    def overridden_by(self, settings: object) -> "Parameters":
        """Return these parameters with every value that `settings` does not leave at None."""
        given = {field.name: getattr(settings, field.name) for field in fields(self)}
        return replace(self, **{name: value for name, value in given.items() if value is not None})


@dataclass(frozen=True)
class Method:
    """A method names one function in each of `core.published`'s `priors`, `refinements` and `recoveries`.

    Airlight, prior and refinement run once for each of `spaces`, and the recovery joins what they found.
    """

    summary: str
    prior: str
    refinement: str
    recovery: str
    published: Parameters
    spaces: tuple[Literal["rgb", "luma"], ...] = ("rgb",)
    needs_matting: bool = False


PUBLISHED = {
    "dcp": Method(
        "dark channel on a small patch, unrefined",
        "dark_channel",
        "unrefined",
        "plain",
        Parameters(patch=3),
    ),
    "gf": Method(
        "dark channel and guided filter",
        "dark_channel",
        "guided",
        "plain",
        Parameters(exposure="auto"),
    ),
    "wgif": Method(
        "dark channel and weighted guided filter",
        "dark_channel",
        "weighted_guided",
        "plain",
        Parameters(airlight_search="quad-tree"),
    ),
    "ggif": Method(
        "globally guided filter with sky compensation",
        "dark_channel",
        "globally_guided",
        "plain",
        Parameters(airlight_search="quad-tree", omega=1.0, fidelity=1 / 2048, epsilon=1 / 64),
    ),
    "matting": Method(
        "dark channel and soft matting",
        "dark_channel",
        "matted",
        "plain",
        Parameters(airlight_percent=0.5, t_max=0.9),
        needs_matting=True,
    ),
    "fusion": Method(
        "soft matting, then guided filter",
        "dark_channel",
        "matted_then_guided",
        "plain",
        Parameters(airlight_percent=0.4, t_max=0.9),
        needs_matting=True,
    ),
    "ycbcr": Method(
        "a blend of recoveries from RGB and from luma",
        "mean_channel",
        "laplacian_then_mean",
        "blend",
        # The paper gives no omega. This prior has no minimum in it, so 0.95 turns the picture nearly black.
        Parameters(patch=31, radius=7, omega=0.7),
        spaces=("rgb", "luma"),
    ),
}

# `auto` decides all its stages together, in `haze.auto`.
METHOD_NAMES = ("auto", *PUBLISHED)

# What each method is for, in a line that fits beside its name.
PURPOSES = {
    "auto": "For most footage. It leaves clear scenes alone.",
    "dcp": "A baseline for research: dark and oversaturated.",
    "gf": "For rich colour without sky. A sky turns blotchy.",
    "wgif": "For research on gf's halos. Dark, with tinted skies.",
    "ggif": "For a deep, darker look that keeps the sky calm.",
    "matting": "For depth maps with fine outlines. Very slow.",
    "fusion": "For nearly the result of matting, in real time.",
    "ycbcr": "For a milder, darker look on light, even haze.",
}


def needs_matting(method: str) -> bool:
    return method in PUBLISHED and PUBLISHED[method].needs_matting


def is_available(method: str) -> bool:
    return not needs_matting(method) or all(map(find_spec, _MATTING_LIBRARIES))


def check_available(method: str) -> None:
    if not is_available(method):
        raise DependencyError(MATTING_ADVICE)
