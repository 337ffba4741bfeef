"""The flags that commands share, made from the fields of Settings."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from videodehaze.settings import Settings
from videodehaze.settings.rules import Switch
from videodehaze.settings.yaml_file import load_settings

Command = Callable[..., None]


def with_settings(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Replace a command's `settings` parameter with `--config` and one flag for each setting.

    Defaults yield to the file, and the file to flags. `without` names settings that mean nothing to the command.
    """
    offered = [setting for setting in fields(Settings) if setting.name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(config: Path | None = None, **arguments: Any) -> None:
            flags = {setting.name: arguments.pop(setting.name) for setting in offered}
            base = load_settings(config) if config else Settings()
            given = {name: value for name, value in flags.items() if value is not None}
            command(settings=base.updated(**given), **arguments)

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "settings"]
        config = Annotated[Path | None, typer.Option(metavar="FILE.yaml", help="Read settings from a YAML file.")]
        parameters = [*own, _keyword("config", config), *map(_flag, offered)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _flag(setting: Field[Any]) -> inspect.Parameter:
    rule, text, panel = (setting.metadata[key] for key in ("rule", "help", "group"))
    if isinstance(rule, Switch):
        return _keyword(setting.name, Annotated[bool | None, typer.Option(help=text, rich_help_panel=panel)])
    default = "" if setting.default is None else f" Default: {setting.default}."
    text = f"{text} {rule.allowed[0].upper()}{rule.allowed[1:]}.{default}"
    option = typer.Option(help=text, rich_help_panel=panel, metavar="VALUE", show_default=False)
    return _keyword(setting.name, Annotated[str | None, option])


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
