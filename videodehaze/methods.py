"""The table of methods. It is plain data, so that settings and `--help` can read it without loading a kernel."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Method:
    """A method names one function in each of `haze.airlight`, `haze.priors`, `haze.refinements` and `haze.recoveries`.

    `defaults` holds the published value of each setting that the method reads.
    """

    summary: str
    airlight: str
    prior: str
    refinement: str
    recovery: str
    defaults: Mapping[str, object] = field(default_factory=dict)


PUBLISHED = {
    "gf": Method(
        "dark channel and guided filter",
        "brightest_hazy",
        "dark_channel",
        "guided",
        "plain",
        {"omega": 0.95},
    ),
}

# `auto` decides all its stages together, in `haze.auto`.
METHOD_NAMES = ("auto", *PUBLISHED)
