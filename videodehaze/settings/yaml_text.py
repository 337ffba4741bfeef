"""Settings written out as commented YAML."""

import textwrap
from dataclasses import fields

import yaml

from videodehaze.settings.model import Settings

_WIDTH = 100


def commented_yaml(settings: Settings) -> str:
    """Return text that loads back to the same settings."""
    groups: dict[str, list[str]] = {}
    for setting in fields(settings):
        allowed = setting.metadata["rule"].allowed
        comment = f"{setting.metadata['help']} {allowed[0].upper()}{allowed[1:]}."
        if setting.default is not None:
            comment += f" Default: {_scalar(setting.default)}."
        lines = textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
        if setting.name == "shots" and settings.shots:
            lines += ["shots:", *(f"  - {_scalar(dict(shot))}" for shot in settings.shots)]
        else:
            lines.append(f"{setting.name}: {_scalar(getattr(settings, setting.name))}")
        groups.setdefault(setting.metadata["group"], []).append("\n".join(lines))
    blocks = ["# Settings for videodehaze --config. Any line may be left out; null means not set."]
    for group, entries in groups.items():
        blocks += [f"# ---- {group} ----", *entries]
    return "\n\n".join(blocks) + "\n"


def _scalar(value: object) -> str:
    """Dumped inside a list, since YAML ends a bare scalar with a document marker."""
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=float("inf")).strip()[1:-1]
