"""A command's --help: its options under headings, each with its range and its default."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import click

RANGES = Path(__file__).with_name("ranges.json")
"""The ranges and defaults of the commands' settings. `make docs` copies them here, as the classes are slow to load."""

Function = Callable[..., None]


class Command(click.Command):
    def __init__(self, *arguments: Any, settings: Sequence[str] = (), **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.settings = settings

    def options_by_heading(self) -> dict[str, list[click.Option]]:
        headings, found = getattr(self.callback, "headings", {}), dict[str, list[click.Option]]()
        for option in self.params:
            if isinstance(option, click.Option):
                found.setdefault(headings.get(option, "Options"), []).append(option)
        return found

    def range_of(self, option: click.Option) -> str | None:
        """In words. Choices that click knows of are already beside the option's name."""
        if isinstance(kind := option.type, click.IntRange | click.FloatRange):
            return range_in_words(kind.min, kind.max, kind.min_open, kind.max_open)
        return option.within if isinstance(option, Bounded) else self._setting(option).get("range")

    def default_of(self, option: click.Option) -> str | None:
        """`show_default` says what stands in for a default. A {} in it is that of the option's setting."""
        own = option.default if isinstance(option.default, str | int | float | Path) else None
        value = self._setting(option).get("default", own)
        if isinstance(option.show_default, str):
            return option.show_default.format(value)
        if option.is_flag or (option.multiple and value is None):
            return "none" if option.multiple else "on" if value else "off"
        return None if value is None else str(value)

    def _setting(self, option: click.Option) -> dict[str, Any]:
        return _ranges().get(self.name, {}).get(option.name, {})

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.options_by_heading().items():
            with formatter.section(title):
                formatter.write_dl([self._row(ctx, option) for option in options], col_max=24)

    def _row(self, ctx: click.Context, option: click.Option) -> tuple[str, str]:
        default = "required" if option.required else f"default: {self.default_of(option)}"
        facts = filter(None, [self.range_of(option), default, "may be repeated" * option.multiple])
        names, _ = option.get_help_record(ctx) or ("", "")
        return names.removesuffix(" RANGE"), f"{option.help}  [{'; '.join(facts)}]"


class Bounded(click.Option):
    """An option whose range depends on the model or the files, and so is given in words."""

    def __init__(self, *arguments: Any, within: str, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.within = within


def command(
    name: str, settings: Sequence[str] = (), epilog: str | None = None
) -> Callable[[Function], Command]:
    """`settings` are the classes that check its options, each as "module:Class" within crabdata.

    An option takes its range and default from their field of the same name.
    """
    return click.command(name, cls=Command, settings=settings, epilog=epilog)


def heading(title: str) -> Callable[[Function], Function]:
    """Stands over the options that follow it, as far as the next heading."""

    def mark(function: Function) -> Function:
        headings = vars(function).setdefault("headings", {})
        for option in vars(function)["__click_params__"]:
            headings.setdefault(option, title)
        return function

    return mark


def range_in_words(low: float | None, high: float | None, above: bool, below: bool) -> str:
    if low is not None and high is not None and not (above or below):
        return f"{low:.10g} to {high:.10g}"
    ends = (("above" if above else "at least", low), ("below" if below else "at most", high))
    return " and ".join(f"{words} {end:.10g}" for words, end in ends if end is not None)


@cache
def _ranges() -> dict[str | None, dict[str | None, dict[str, Any]]]:
    return json.loads(RANGES.read_bytes())
