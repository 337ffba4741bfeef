import re
import shlex

import pytest
import typer

from videodehaze.cli import app

GROUP = typer.main.get_command(app)


@pytest.mark.parametrize("name", ["", *GROUP.commands])
def test_help_leads_with_examples_that_parse(typed, name):
    text = typed(f"{name} --help").out
    examples = re.findall(r"^  videodehaze (.*)", text[: text.index("Usage:")], re.M)
    assert len(examples) >= 2
    for example in examples:
        command, *words = shlex.split(example.partition(">")[0], comments=True)
        if "--help" not in words:
            GROUP.commands[command].make_context(command, words)


@pytest.mark.parametrize("name", GROUP.commands)
def test_help_is_short_and_names_every_flag_and_no_type(typed, name):
    done = typed(f"{name} -h")
    assert (done.status, len(done.out.splitlines()) < 100) == (0, True)
    assert not re.search(r"<\w+|list\[", done.out)
    flags = {flag for each in GROUP.commands[name].params for flag in each.opts if flag.startswith("-")}
    assert flags <= set(re.findall(r"-[\w-]+", done.out))


def test_the_few_main_options_come_before_the_groups(typed):
    main = typed("live --help").out.partition("Options:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^  (?:-\w, )?--([\w-]+)", main, re.M) == [
        "output", "duration", "config", "method", "strength", "view", "help",
    ]  # fmt: skip


def test_no_arguments_give_the_help(typed):
    done = typed("")
    assert (done.status, done.out) == (2, typed("--help").out)
