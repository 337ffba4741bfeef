"""Which parameters a method reads, so that one that is set in vain can be pointed out."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

from videodehaze.settings.methods import PUBLISHED, Parameters
from videodehaze.settings.model import Settings

_READ_BY_ALL = {"omega", "t_min", "t_max", "exposure"}
_GUIDED = {"radius", "epsilon", "guide"}
_MATTED = {"fidelity", "matting_epsilon"}
_READ_BY_STAGE = {
    "dark_channel": {"patch"},
    "guided": _GUIDED,
    "weighted_guided": {"radius", "epsilon"},
    "globally_guided": {"fidelity", "sky_compensation", "smoothness", "edge_exponent", "epsilon"},
    "matted": _MATTED,
    "matted_then_guided": _MATTED | _GUIDED,
    "laplacian_then_mean": {"radius"},
    "blend": {"rgb_weight"},
}
_READ_BY_SEARCH = {"dark-channel": {"airlight_percent", "patch"}, "quad-tree": {"quad_tree_area"}}


def parameters_read(settings: Settings) -> set[str]:
    """Return the names of the published methods' parameters that have an effect under these settings."""
    if (method := PUBLISHED.get(settings.method)) is None:
        return set()
    stages = method.prior, method.refinement, method.recovery
    names = _READ_BY_ALL.union(*(_READ_BY_STAGE.get(stage, ()) for stage in stages))
    if settings.view == "dark-channel":
        names.add("patch")
    if settings.airlight is None:
        chosen = method.published.overridden_by(settings)
        names |= {"airlight_search", "airlight_map", *_READ_BY_SEARCH[chosen.airlight_search]}
        if chosen.airlight_map:
            names |= {"patch", "radius", "epsilon"}
    return names


def unused_parameters(settings: Settings, methods: Sequence[str] = ()) -> Iterator[tuple[str, str]]:
    """Yield each parameter that is set but read by none of `methods`, or else not by the chosen one, and the reason."""
    methods = methods or [settings.method]
    for name in (field.name for field in fields(Parameters) if getattr(settings, field.name) is not None):
        readers = [method for method in PUBLISHED if name in parameters_read(settings.updated(method=method))]
        if not readers:
            is_given = settings.airlight is not None
            yield name, f"does nothing {'when the airlight is given' if is_given else 'with this airlight search'}"
        elif not set(readers) & set(methods):
            chosen = f"method{'s' * (len(methods) > 1)} {', '.join(methods)}"
            yield name, f"does nothing under the {chosen}; it applies to {', '.join(readers)}"
