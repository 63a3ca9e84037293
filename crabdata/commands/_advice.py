"""The options and the printing of what stands beside the OFL: the state's TAC, the fallback and the yield curve."""

import re
import tomllib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from crabdata.commands import _help, _shared

if TYPE_CHECKING:
    from crabdata.management.limits import FallbackLimits, Limits
    from crabdata.management.one_status import OneStatus
    from crabdata.management.state.working import StateLimit
    from crabdata.stock.overrides import Overrides

STRATEGIES = "bristol_bay, st_matthew, aleutians_east, aleutians_west, snow or tanner"


def _value(text: str) -> object:
    """As in TOML, but a shell takes the quotes off text, so it needs none."""
    if years := re.fullmatch(r"(\d{4}) *[-:,] *(\d{4})", text):
        return [int(year) for year in years.groups()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if text.startswith("[") and text.endswith("]"):
            return [word.strip() for word in text[1:-1].split(",")]
        return None if text.lower() in ("", "none") else text


def _settings(context: click.Context, parameter: click.Parameter, pairs: Sequence[str]) -> dict[str, object]:
    settings = {}
    for key, equals, value in (pair.partition("=") for pair in pairs):
        if not equals:
            raise click.BadParameter(f'write KEY=VALUE, not "{key}".')
        if key.strip() in settings:
            raise click.BadParameter(f"{key} is given twice.")
        settings[key.strip()] = _value(value.strip())
    return settings


def set_option(help_: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--set", "settings", metavar="KEY=VALUE", multiple=True, callback=_settings, help=help_
    )


def stock_options(command: Callable[..., None]) -> Callable[..., None]:
    strategy = click.option(
        "--state-strategy",
        cls=_help.Bounded,
        metavar="NAME",
        within=STRATEGIES,
        show_default="the model's own, if any",
        help="The state's rule for the TAC.",
    )
    keys = "A key of state_strategy, fallback or per_recruit, such as fallback.survey=NMFS."
    return strategy(set_option(keys)(command))


units_option = click.option(
    "--units",
    type=(str, str),
    metavar="BIOMASS NUMBERS",
    show_default="their labels",
    help='What GMACS files are really in, such as t "thousand crab", if their labels are wrong.',
)


def options(command: Callable[..., None]) -> Callable[..., None]:
    """For a command that takes GMACS files too."""
    return stock_options(units_option(command))


def overrides(given: dict[str, Any]) -> "Overrides":
    """Takes these options out of those given."""
    from crabdata.stock.overrides import Overrides

    return Overrides(given.pop("state_strategy"), given.pop("settings"), given.pop("units", None))


def print_beside(limits: "Limits") -> None:
    unit = _shared.printable(limits.units.biomass or "")
    if limits.one_status:
        print_one_status(limits.one_status)
    if limits.state:
        click.echo()
        print_working(limits.state)
        if limits.state.tac > limits.abc:
            click.echo("This TAC is above the ABC, so the state would have to set less.")
    if limits.fallback:
        click.echo()
        _print_fallback(limits.fallback, unit)
    if limits.per_recruit:
        points = {name: each for name, each in limits.per_recruit.points.items() if name != "F_MSY proxy"}
        words = (
            f"{name} {f'{each.directed_f:.4g}' if each else 'is not reached'}"
            for name, each in points.items()
        )
        click.echo(f"\nPer recruit: {', '.join(words)}.\n")


def print_one_status(joined: "OneStatus") -> None:
    click.echo(f"\nWith one status, B / B_MSY = {joined.b_over_bmsy:.4f}:")
    rows = [(name, area.own_fofl, area.fofl, area.ofl, area.abc) for name, area in joined.areas.items()]
    total = ("Total", None, None, joined.ofl, joined.abc)
    _shared.print_table(("", "F_OFL alone", "F_OFL", "OFL", "ABC"), [*rows, total])


def print_working(state: "StateLimit") -> None:
    click.echo(
        _shared.printable(
            f"State TAC{f' ({state.strategy})' if state.strategy else ''}, from {state.source}:"
        )
    )
    rows = (
        (each.label, each.value, each.unit, each.rule + " <- BINDS" * each.binds) for each in state.working
    )
    _shared.print_table([""] * 4, rows)


def _print_fallback(fallback: "FallbackLimits", unit: str) -> None:
    click.echo(_shared.printable(f"{fallback.title}. {fallback.measures}"))
    first, last = fallback.bmsy_years
    abc = f"with a buffer of {fallback.buffer:.0%}"
    _shared.print_table(
        [""] * 3,
        [
            ("B", fallback.biomass, f"in {unit}, CV {fallback.cv:.2f}"),
            ("B / B_MSY", fallback.b_over_bmsy, f"B_MSY {fallback.bmsy:.6g}, the mean of {first} to {last}"),
            ("F_OFL", fallback.fofl, f"M {fallback.natural_mortality:.4g}"),
            ("OFL as F B", fallback.ofl, f"ABC {fallback.abc:.6g}, {abc}"),
            ("OFL by Baranov", fallback.ofl_baranov, f"ABC {fallback.abc_baranov:.6g}"),
        ],
    )
