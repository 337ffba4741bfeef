"""What a page needs to draw the controls, made from the settings' own table."""

from dataclasses import Field, fields
from typing import Any

from videodehaze.settings import CONTROLS, Settings
from videodehaze.settings.methods import METHOD_NAMES, PURPOSES, is_available
from videodehaze.settings.rules import Number, Region, Regions, Switch

# Where the words for a flag would be unclear beside a control.
_LABELS = {"always": "Always dehaze"}
_HELP = {
    "always": "Dehaze in full, even where no haze is found.",
    "threshold": "Below this haze level, nothing is changed.",
    "brightness": "In stops. Highlights roll off before white.",
    "keep_distance": "Leave the sky and the far distance hazy.",
    "region": "Dehaze only a part of the picture.",
    "exclude": "Leave out a timestamp or a privacy mask.",
}
_KINDS = Number, Switch, Region, Regions


def describe_controls() -> dict[str, Any]:
    table = {setting.name: setting for setting in fields(Settings)}
    offered = [table[name] for name in ("strength", *CONTROLS)]
    return {
        "controls": [_control(setting) for setting in offered if isinstance(setting.metadata["rule"], _KINDS)],
        "methods": [
            {"name": name, "purpose": PURPOSES[name], "available": is_available(name)} for name in METHOD_NAMES
        ],
    }


def _control(setting: Field[Any]) -> dict[str, Any]:
    rule = setting.metadata["rule"]
    return {
        "name": setting.name,
        "label": _LABELS.get(setting.name, setting.name.replace("_", " ").capitalize()),
        "help": _HELP.get(setting.name, setting.metadata["help"]),
        "kind": type(rule).__name__.lower(),
        "default": setting.default,
        **({"min": rule.low, "max": rule.high} if isinstance(rule, Number) else {}),
        **({"most": rule.MOST} if isinstance(rule, Regions) else {}),
        "isHazeLevel": setting.name == "threshold",
    }
