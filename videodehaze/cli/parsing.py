"""Read a command line as it was meant, or say what to type instead, and lay out `--help`.

A command's docstring is its summary and, after a blank line, its examples. An option without a `rich_help_panel` is
one of the main ones.
"""

import inspect
import os
import shlex
import subprocess
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperGroup

from videodehaze.errors import SettingsError
from videodehaze.media.capture.passwords import is_url, redact
from videodehaze.settings.model import PUBLISHED

_ANSWERS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DIGITS = {"1": True, "0": False}
_TAKE_URLS = ("outputs", "cluster", "allow_origin")
_TAKE_CAMERAS = ("live", "serve")  # To these, 0 is a camera and a URL is a source.
_MAIN = "Options"
_WIDEST_FLAG = 22
_YAML = (".yaml", ".yml")


class CliGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        write_help(self, ctx, formatter)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands and (meant := _command_for(args)):
            raise SettingsError(f"a command must come first; try: {command_line(meant)}")
        return super().resolve_command(ctx, args)


class CliCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        write_help(self, ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, list(self._as_meant(args)))

    def _as_meant(self, words: list[str]) -> Iterator[str]:
        """Let a switch take true or false. The parser would read that word as the name of one more input."""
        every: list[Any] = self.params
        options = {flag: each for each in every if each.param_type_name == "option" for flag in each.opts}
        options |= {flag: each for each in every for flag in each.secondary_opts}
        waiting = list(words)
        while waiting and waiting[0] != "--":
            word = waiting.pop(0)
            flag, joined, value = word.partition("=")
            if (option := options.get(flag)) is None:
                self._refuse_url(word)
                yield word
            elif not option.is_flag:
                value = value if joined or not waiting else waiting[0]
                if option.name not in _TAKE_URLS and is_url(value):  # Its own complaint would quote the password.
                    raise SettingsError(f"{flag} takes {option.metavar or 'a number'}, not a URL")
                yield from [word] if joined or not waiting else [word, waiting.pop(0)]
            elif joined and value.lower() not in _ANSWERS | _DIGITS:
                raise SettingsError(f"{flag} takes no value, or true or false")
            else:
                answer = value if joined else waiting.pop(0) if waiting and self._is_answer(waiting[0]) else "true"
                opposites = option.secondary_opts if flag in option.opts else option.opts
                yield from [flag] if (_ANSWERS | _DIGITS)[answer.lower()] else opposites[:1]
        yield from waiting

    def _is_answer(self, word: str) -> bool:
        answers = _ANSWERS if self.name in _TAKE_CAMERAS else _ANSWERS | _DIGITS
        return word.lower() in answers and not os.path.lexists(word)

    def _refuse_url(self, word: str) -> None:
        if is_url(word) and self.name not in _TAKE_CAMERAS:
            meant = command_line(["live", word])
            raise SettingsError(f"{self.name} takes files, not URLs; for a camera or a stream, try: {meant}")


def command_line(words: Iterable[object]) -> str:
    """Return a command that can be pasted into a shell, once its passwords are put back."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["videodehaze", *(redact(str(word)) for word in words)])


def is_live_source(word: str) -> bool:
    return is_url(word) or word.startswith("/dev/v") or (word.isdecimal() and not os.path.exists(word))


def _command_for(words: list[str]) -> list[str] | None:
    """Return the whole command that was probably meant, unless the first word is more likely a mistyped command."""
    first, *rest = words
    if first == "help":
        return [*rest[:1], "--help"]
    if is_live_source(first):
        return ["live", *words]
    path = Path(first)
    if path.suffix.lower() in _YAML:
        return ["serve", *words]
    if not (path.suffix or os.path.exists(first) or os.sep in first):
        return None
    if any(word.startswith(("-o", "--output")) for word in rest):
        return ["convert", *words]
    if rest and not rest[0].startswith("-") and not os.path.exists(rest[0]):
        return ["convert", first, "-o", *rest]
    return ["convert", *words]


def write_help(command: Any, context: Any, formatter: Any) -> None:
    """Examples come first, then the options that most people need, then the rest by group."""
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
