"""The flags that commands share, made from the fields of Settings."""

import functools
import inspect
import logging
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from videodehaze.cli.parsing import command_line
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.records import LUT_HASH, split_record, with_recorded_lut
from videodehaze.settings.rules import Choice, Duration, FilePath, Number, Region, Regions, Rgb, Switch
from videodehaze.settings.unused import unused_parameters
from videodehaze.settings.yaml_file import load_mapping, settings_from

log = logging.getLogger("videodehaze")

Command = Callable[..., None]

_MAIN = ("method", "strength", "view")
_PART = ("start", "duration", "at")
_PLACEHOLDERS = {
    Number: "N",
    Duration: "TIME",
    Rgb: "R,G,B",
    Region: "L,T,W,H",
    Regions: "L,T,W,H+...",
    FilePath: "FILE.cube",
}


def with_settings(*, without: tuple[str, ...] = (), repeats: bool = False) -> Callable[[Command], Command]:
    """Replace a command's `settings` parameter with `--config` and one flag for each setting but `shots`.

    Defaults yield to the file, and the file to flags. `without` names settings that mean nothing to the command.
    With `repeats`, a record also gives the command's own options, where no flag does.
    """
    offered = [setting for setting in fields(Settings) if setting.name not in (*without, "shots")]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(config: Path | None = None, **arguments: Any) -> None:
            flags = {setting.name: arguments.pop(setting.name) for setting in offered}
            base, recorded = _load(config) if config else (Settings(), {})
            recorded_lut = recorded.pop(LUT_HASH, None)
            if any(arguments.get(name) is not None for name in _PART):  # Another part takes the place of the whole one.
                recorded = {name: value for name, value in recorded.items() if name not in _PART}
            arguments |= {name: value for name, value in recorded.items() if repeats and not arguments[name]}
            given = {name: value for name, value in flags.items() if value is not None}
            settings = base.updated(**given)
            if config and recorded_lut and "lut" not in given:
                settings = with_recorded_lut(settings, recorded_lut, config)
            if "method" not in without:
                warn_of_unused(settings)
            command(settings=settings, **arguments)

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "settings"]
        config = Annotated[
            Path | None, typer.Option(metavar="FILE.yaml", help="Read settings from a YAML file, or from a record.")
        ]
        parameters = [*own, _keyword("config", config), *map(_flag, offered)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def warn_of_unused(settings: Settings, methods: Sequence[str] = ()) -> None:
    for name, reason in unused_parameters(settings, methods):
        log.warning("--%s %s", name.replace("_", "-"), reason)


def _load(path: Path) -> tuple[Settings, dict[str, Any]]:
    values, options = split_record(load_mapping(path), path)
    if "cameras" in values:
        raise SettingsError(
            f"{path} is a camera file, and --config takes settings; try: {command_line(['serve', path])}"
        )
    return settings_from(values, path), options


def _flag(setting: Field[Any]) -> inspect.Parameter:
    rule, text = setting.metadata["rule"], setting.metadata["help"]
    panel = None if setting.name in _MAIN else setting.metadata["group"]
    if isinstance(rule, Switch):
        return _keyword(setting.name, Annotated[bool | None, typer.Option(help=text, rich_help_panel=panel)])
    if isinstance(rule, Choice):  # A number's range is left to its error message and to `videodehaze config`.
        text = f"{text.removesuffix('.')}: {', '.join(rule.names)}."
    if setting.default is not None:
        text += f" Default: {str(setting.default).removesuffix('.0')}."
    option = typer.Option(help=text, rich_help_panel=panel, metavar=_PLACEHOLDERS.get(type(rule), "NAME"))
    return _keyword(setting.name, Annotated[str | None, option])


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
