"""The methods and settings that are compared."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.methods import MATTING_ADVICE, METHOD_NAMES, PUBLISHED, Parameters, is_available
from videodehaze.settings.model import OUTPUT
from videodehaze.settings.rules import refuse_unknown
from videodehaze.settings.unused import unused_parameters

log = logging.getLogger("videodehaze")

_MOST_VALUES = 101
_SWEEP_FORMS = "NAME=FIRST:LAST:STEP or NAME=A,B,C, such as omega=0.5:1:0.05"


@dataclass(frozen=True)
class Sweep:
    setting: str
    values: tuple[Any, ...]

    @classmethod
    def parse(cls, text: str) -> "Sweep":
        """Read `omega=0.5:1:0.05` or `patch=3,5`. Raises SettingsError."""
        name, _, values = text.partition("=")
        name = name.strip().replace("-", "_")
        if not name or not values.strip():
            raise SettingsError(f"sweep must be {_SWEEP_FORMS}, not {text!r}")
        groups = {setting.name: setting.metadata["group"] for setting in fields(Settings)}
        refuse_unknown([name], groups)
        if name in ("method", "lut", "shots") or groups[name] == OUTPUT:
            raise SettingsError(f"{name} cannot be swept" + ("; use --methods" if name == "method" else ""))
        words = _steps(values) if ":" in values else values.split(",")
        if len(words) > _MOST_VALUES:
            raise SettingsError(f"a sweep may have {_MOST_VALUES} values at most")
        checked = (getattr(Settings().updated(**{name: word.strip()}), name) for word in words)
        return cls(name, tuple(dict.fromkeys(checked)))


@dataclass(frozen=True)
class Variant:
    """One method, at one value of the sweep if there is one."""

    settings: Settings
    swept: str | None = None

    @property
    def value(self) -> Any:
        return getattr(self.settings, self.swept) if self.swept else None

    @property
    def label(self) -> str:
        method = self.settings.method
        return f"{method} {self.swept}={spell(self.value)}" if self.swept else method

    @property
    def flags(self) -> list[str]:
        """The flags with which `convert` dehazes just like this."""
        changes, words = self.settings.changes(), []
        unused = {name for name, _ in unused_parameters(self.settings, ())}
        for setting in fields(Settings):
            if setting.name in changes.keys() - unused and setting.metadata["group"] != OUTPUT:
                name, value = setting.name.replace("_", "-"), changes[setting.name]
                words += (
                    [f"--{'' if value else 'no-'}{name}"] if isinstance(value, bool) else [f"--{name}", spell(value)]
                )
        return words


def spell(value: Any) -> str:
    """Write a setting's value as a flag would take it."""
    if isinstance(value, tuple):
        return ("+" if value and isinstance(value[0], tuple) else ",").join(map(spell, value))
    if isinstance(value, str):
        return value
    return f"{value:.10g}" if isinstance(value, float) else str(value).lower()


def make_variants(settings: Settings, methods: Sequence[str], sweep: Sweep | None) -> list[Variant]:
    """Cross the methods with the sweep. Each of `methods` may hold several names; none means all that can run."""
    names = [name for words in methods for name in words.replace(",", " ").split()]
    if methods and not names:
        raise SettingsError(f"methods must name some of {', '.join(METHOD_NAMES)}")
    if settings.shots:
        log.warning("the shots are left out, so that one look of each method is compared")
    bases = [settings.updated(method=name, shots=None) for name in dict.fromkeys(names or _usual_methods(sweep))]
    if not sweep:
        return [Variant(base) for base in bases]
    return [Variant(base.updated(**{sweep.setting: value}), sweep.setting) for base in bases for value in sweep.values]


def _usual_methods(sweep: Sweep | None) -> list[str]:
    is_published_only = sweep and sweep.setting in (field.name for field in fields(Parameters))
    names = list(PUBLISHED if is_published_only else METHOD_NAMES)
    if missing := [name for name in names if not is_available(name)]:
        log.warning("%s are left out; %s", " and ".join(missing), MATTING_ADVICE)
    return [name for name in names if name not in missing]


def _steps(text: str) -> list[str]:
    """Count in decimals, so that ten steps of 0.05 from 0.5 end on 1 exactly."""
    try:
        first, last, step = map(Decimal, text.split(":"))
        steps = (last - first) / step
        if steps < 0 or not step.is_finite():
            raise ValueError
        return [str(first + index * step) for index in range(int(steps.min(_MOST_VALUES)) + 1)]
    except (ValueError, ArithmeticError):
        raise SettingsError(f"sweep must be {_SWEEP_FORMS}, with a step that leads to the last, not {text!r}") from None
