"""--help is whole: every command under a task, and every option with its range and default."""

import re

import click
import pytest

from crabdata.commands import TASKS
from crabdata.commands._help import Command, range_in_words
from crabdata.inputs.spatial.settings import DEFAULT_KNOTS
from docs import ranges

every_command = pytest.mark.parametrize("command", ranges.commands(), ids=lambda command: command.name)


def test_the_ranges_are_current():
    assert ranges.RANGES.read_text(encoding="utf-8") == ranges.as_json(), "Run `make docs`."


@every_command
def test_a_summary_is_one_whole_line_under_a_task(crabdata, command):
    sections = [block.splitlines() for block in crabdata("--help").output.split("\n\n")]
    lines = [line for title, *rest in sections if title.removesuffix(":") in TASKS.values() for line in rest]
    summary = command.help.partition("\n")[0]
    assert summary.endswith(".")
    assert [command.name, summary] in [line.split(maxsplit=1) for line in lines], "Shorten its first line."


@every_command
def test_every_option_shows_its_range_and_default(crabdata, command):
    assert isinstance(command, Command), "Make it with _help.command."
    shown = "".join(crabdata(command.name, "--help").output.split())
    for title, options in command.options_by_heading().items():
        assert len(options) <= 8, f"Part the options under {title} with _help.heading."
        for option in options:
            name, within, default = option.opts[0], command.range_of(option), command.default_of(option)
            assert option.help and not re.search(r"(?i)default|may be repeated", option.help), name
            assert option.required or default, f"{name} needs a default, or words in show_default."
            kinds = getattr(option.type, "types", [option.type])
            if any(isinstance(kind, click.types.IntParamType | click.types.FloatParamType) for kind in kinds):
                assert within, f"{name} needs a range."
            facts = f"{within};" * bool(within) + ("required" if option.required else f"default: {default}")
            assert "".join(f"{option.help}[{facts}".split()) in shown


@every_command
def test_what_click_checks_is_what_the_settings_allow(command):
    for option, field in ranges.fields_of(command).items():
        if isinstance(option.type, click.IntRange | click.FloatRange):
            assert command.range_of(option) == ranges.number_range(field)
        if isinstance(option.type, click.Choice) and ranges.choices(field):
            as_settings = [
                {word.replace("-", "_") for word in words}
                for words in (option.type.choices, ranges.choices(field))
            ]
            assert as_settings[0] == as_settings[1]


@pytest.mark.parametrize(
    ("command", "facts"),
    [
        ("project", "[above 0 and at most 0.5; default: 0.49]"),
        ("project", "[1 to 1000; default: the model's own, or 20]"),
        ("bridge", "[at least 1; default: all]"),
        ("cpue", "[1.01 to 1.99; default: estimated]"),
        ("cpue", f"[10 to 600; default: {DEFAULT_KNOTS}]"),
        ("smooth", "[0 to 100; default: 1]"),
        ("sample", "[default: none; may be repeated]"),
    ],
)
def test_ranges_are_in_words(crabdata, command, facts):
    assert facts in " ".join(crabdata(command, "--help").output.split())


def test_a_range_may_be_open_at_both_ends():
    assert range_in_words(-1, 1, above=True, below=True) == "above -1 and below 1"
