"""The layout of `--help`: examples first, then the options that most people need, then the rest by group.

A command's docstring is its summary and, after a blank line, its examples. An option without a `rich_help_panel` is
one of the main ones.
"""

import inspect
import textwrap
from collections import defaultdict
from typing import Any

from videodehaze.settings.model import PUBLISHED

_MAIN = "Options"
_WIDEST_FLAG = 22


def write_help(command: Any, context: Any, formatter: Any) -> None:
    summary, _, examples = inspect.cleandoc(command.help).partition("\n\n")
    formatter.write_text(summary)
    if examples:
        with formatter.section("Examples"):
            formatter.write(textwrap.indent(examples, "  ") + "\n")

    groups: dict[str, list[Any]] = defaultdict(list, {_MAIN: []})
    arguments = []
    for parameter in command.get_params(context):
        if parameter.param_type_name == "option":
            groups[getattr(parameter, "rich_help_panel", None) or _MAIN].append(parameter)
        elif not parameter.hidden:
            arguments.append((parameter.metavar, parameter.help))
    commands = [(name, each.get_short_help_str(200)) for name, each in getattr(command, "commands", {}).items()]

    formatter.write_paragraph()
    names = ["COMMAND"] if commands else [name for name, _ in arguments]
    formatter.write_usage(context.command_path, " ".join([*names, "[OPTIONS]"]))
    if arguments or commands:
        with formatter.indentation():
            formatter.write_dl(arguments or commands)

    published = groups.pop(PUBLISHED, [])
    for title, options in groups.items():
        with formatter.section(title):
            formatter.write_dl([_row(option) for option in options if not option.hidden], col_max=_WIDEST_FLAG)
    if published:
        with formatter.section("Parameters of the published methods, which `videodehaze config` explains"):
            flags = ", ".join(flag for option in published for flag in (*option.opts, *option.secondary_opts))
            lines = textwrap.wrap(flags, formatter.width - 2, break_on_hyphens=False)
            formatter.write("".join(f"  {line}\n" for line in lines))


def _row(option: Any) -> tuple[str, str]:
    flags = ", ".join([*sorted(option.opts, key=lambda flag: flag.startswith("--")), *option.secondary_opts])
    if option.is_flag:
        return flags, option.help
    default = f" Default: {option.default}." if option.show_default and option.default is not None else ""
    return f"{flags} {option.metavar or 'N'}", option.help + default
