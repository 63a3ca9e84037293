"""The objective by term, and the parameters: as estimated, as they started, and those that are fixed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from crabdata.model.parameter import Block, Number, Parameter, span
from crabdata.model.unknowns import name_of, numbers_in
from crabdata.report.blocks import Blocks, Table, Value, rows_of, table_of
from crabdata.report.results import Results, groups, year_spans
from crabdata.report.sections.models.lineup import Lineup, Member
from crabdata.tables.marks import WITHHELD

_YEARLY = r"\.((?:18|19|20|21|22)\d\d)(\.|$)"
_FAMILY = pl.col("name").str.replace(f"{_YEARLY}.*", ".YEAR")
_IS_FIXED = pl.col("state") == "fixed"
_IS_LONG = pl.col("name").str.contains(_YEARLY) & ((~_IS_FIXED).sum().over(_FAMILY) > 3)
"""Of a series of deviations. A few years, such as a pulse of M, are listed with the other parameters."""
_ESTIMATES = "Estimated parameters, and some derived quantities. Series of yearly deviations are left out."
_MOST_WITH_SES = 4
"""The models whose estimates and standard errors fit across a printed page."""
_COLUMNS = {"name": "Parameter", "value": "Value", "se": "SE", "state": "State"}
_COLUMNS |= {"lower": "Lower bound", "upper": "Upper bound"}

Column = Mapping[tuple[Value, ...], Value]
"""One model's values, by what they are of."""


def section(results: Results) -> Blocks:
    lineup = Lineup(results)
    yield from _likelihoods(lineup)
    parts = lineup.parts("fit/parameters", "state")
    estimated = {member: _with_derived(member, rows.filter(~_IS_LONG & ~_IS_FIXED)) for member, rows in parts}
    if len(estimated) > 1:
        yield from _estimates_side_by_side(estimated)
    else:
        for member, rows in estimated.items():
            yield replace(
                lineup.own(member, table_of("parameters", _ESTIMATES, rows, _COLUMNS)), name="parameters"
            )
    yield from _starts([member for member, _ in parts])
    for member, rows in parts[:1]:
        if len(yearly := rows.filter(_IS_LONG & ~_IS_FIXED)):
            yield lineup.own(
                member,
                table_of(
                    "parameters-yearly", "Estimates of the yearly deviations.", yearly, _COLUMNS, folded=True
                ),
            )
    if any(fixed := [_fixed(member, rows) for member, rows in parts]):
        titles = [member.title if lineup.is_several else "Value" for member, _ in parts]
        caption = (
            "Fixed parameters."
            + " A cell is empty where the model estimates it, or lacks it." * lineup.is_several
        )
        headings, cells = ["Parameter", *titles], side_by_side(fixed)
        if not lineup.is_several:  # Users' programs read this column of its file.
            headings, cells = [*headings, "State"], [[*row, "fixed"] for row in cells]
        yield Table("parameters-fixed", caption, headings, cells, folded=True)


def side_by_side(columns: Sequence[Column]) -> list[list[Value]]:
    """A row that only a later model has comes after the row that it follows there."""
    keys: list[tuple[Value, ...]] = []
    for column in columns:
        place, known = 0, set(keys)
        for key in column:
            if key in known:
                place = keys.index(key)
            else:
                keys.insert(place, key)
            place += 1
    return [[*key, *(column.get(key) for column in columns)] for key in keys]


def column_of(rows: pl.DataFrame, keys: Sequence[str], name: str) -> dict[tuple[Value, ...], Value]:
    return {tuple(row[:-1]): row[-1] for row in rows_of(rows, (*keys, name))}


def _likelihoods(lineup: Lineup) -> Blocks:
    keys, headings = ("component", "name"), ["Component", "Series or term"]
    columns: list[Column] = []
    for member, terms in lineup.parts("fit/likelihoods"):
        if not (limits := member.limits):
            continue
        used = terms.filter((pl.col("weighted") != 0).fill_null(True)).with_columns(
            pl.col("nll", "weighted").round(3)
        )
        shown = (
            {"weighted": member.title}
            if lineup.is_several
            else {"weight": "Weight", "nll": "Negative log-likelihood", "weighted": "Weighted"}
        )
        own = [column_of(used, keys, name) for name in shown]
        own[-1]["Objective", None] = WITHHELD if limits.objective is None else round(limits.objective, 3)
        if lineup.is_several:
            own[-1]["Estimated parameters", None] = limits.n_parameters
        columns += own
        headings += shown.values()
    if columns:
        caption = (
            "The objective, by term."
            + (
                " Each is a weighted negative log-likelihood, and compares among models only where their data and "
                "weights are the same."
            )
            * lineup.is_several
        )
        yield Table("likelihoods", caption, headings, side_by_side(columns), digits=9)


def _with_derived(member: Member, parameters: pl.DataFrame) -> pl.DataFrame:
    if not (limits := member.limits):
        return parameters
    unit, factor = member.units["biomass"], member.factors["biomass"]
    names = {
        "bmsy": f"B_MSY ({unit})",
        "b_over_bmsy": "B / B_MSY",
        "fofl": "F_OFL (per year)",
        "ofl": f"OFL ({unit})",
    }
    rows: list[tuple[Value, ...]] = []
    if len(years := member.table("fit/by_year")):
        last = years.row(-1, named=True)
        se = last.get("log_mmb_se") and last["mmb"] * last["log_mmb_se"]
        rows.append((f"MMB in the model's last year ({unit})", last["mmb"], se, "derived", False))
    for key, name in names.items():
        value, se = getattr(limits.directed_points, key), getattr(limits.reference_points_se, key)
        scale = factor if key in ("bmsy", "ofl") else 1
        is_its_own = value == getattr(limits.reference_points, key)  # The SE of an F is the first fleet's.
        if value is not None:
            rows.append((name, scale * value, scale * se if se and is_its_own else None, "derived", False))
    schema = {"name": str, "value": float, "se": float, "state": str, WITHHELD: bool}
    return pl.concat([parameters, pl.DataFrame(rows, schema, orient="row")], how="diagonal_relaxed")


def _estimates_side_by_side(estimated: Mapping[Member, pl.DataFrame]) -> Iterator[Table]:
    members = list(estimated)
    across = math.ceil(len(members) / math.ceil(len(members) / _MOST_WITH_SES))
    caption = f"{_ESTIMATES} Each model's column is followed by its standard errors."
    if len({(member.results.unit("biomass"), member.results.unit("numbers")) for member in members}) > 1:
        caption += " Each model's parameters are in its own units."
    for start in range(0, len(members), across):
        page = members[start : start + across]
        columns = [each for member in page for each in _with_errors(estimated[member])]
        headings = ["Parameter", *(heading for member in page for heading in (member.title, "SE"))]
        name = "parameters" + f"-{start // across + 1}" * bool(start)
        yield Table(name, caption, headings, side_by_side(columns))


def _with_errors(rows: pl.DataFrame) -> tuple[Column, Column]:
    """An estimate that has no SE says why."""
    errors = column_of(rows.with_columns(pl.col("se").round_sig_figs(3)), ["name"], "se")
    odd = rows.filter(pl.col("state").is_in(["on a bound", "no effect"]))
    return column_of(rows, ["name"], "value"), errors | column_of(odd, ["name"], "state")


def _starts(members: Sequence[Member]) -> Iterator[Table]:
    """A row that several models share is given once."""
    own = {member: dict.fromkeys(map(tuple, _own_starts(member)), member.title) for member in members}
    lines = side_by_side([*own.values()])
    order = list(dict.fromkeys(line[0] for line in lines))
    headings = ["Parameter", "Years", "Lower bound", "Start", "Upper bound", "Prior", "Phase"]
    rows = []
    for line in sorted(lines, key=lambda line: order.index(line[0])):
        titles = [str(title) for title in line[len(headings) :] if title]
        rows.append([*line[: len(headings)], "all" if len(titles) == len(members) else ", ".join(titles)])
    caption = (
        "The bounds, starting value, prior and phase of each estimated parameter. A name with YEAR stands for "
        "a series of deviations."
    )
    if any(row[-1] != "all" for row in rows):
        yield Table("parameters-priors", caption, [*headings, "Models"], rows, folded=True)
    elif rows:
        caption += " They are the same in every model." * (len(members) > 1)
        yield Table("parameters-priors", caption, headings, [row[:-1] for row in rows], folded=True)


def _own_starts(member: Member) -> Iterator[list[Value]]:
    if not member.model:
        return
    parameters = member.table("fit/parameters")
    numbers = {name_of(keys): number for keys, number, _ in numbers_in(member.model)}
    families = parameters.filter(~_IS_FIXED).group_by(family=_FAMILY, maintain_order=True)
    for (name,), family in families:
        lower, start, upper, phase = rows_of(family[:1], ("lower", "start", "upper", "phase"))[0]
        start = start if family["start"].n_unique() == 1 else "various"
        yield [
            name,
            _years(numbers.get(name), family["name"]),
            lower,
            start,
            upper,
            _prior(numbers, name),
            phase,
        ]


def _years(number: Number | None, names: pl.Series) -> str | None:
    """Of a block, or of a series of deviations."""
    years = number.years if isinstance(number, Block) else names.str.extract(_YEARLY).drop_nulls().cast(int)
    return year_spans({*span((min(years), max(years)))}) if len(years) else None


def _prior(numbers: Mapping[str, Number], name: str) -> str | None:
    if number := numbers.get(name):
        given = [f"{key} {value:.4g}" for key, value in number.prior if key != "form" and value is not None]
        return number.prior.form + f" ({', '.join(given)})" * bool(given)
    varying = numbers.get(name.removesuffix(".deviation.YEAR"))
    if isinstance(varying, Parameter) and varying.deviations:
        return f"normal (mean 0, sd {varying.deviations.sd:.4g})"
    return "see recruitment.log_sd" if name == "recruitment.deviation.YEAR" else None


def _fixed(member: Member, parameters: pl.DataFrame) -> Column:
    """With the handling mortalities. A yearly series that has one value throughout is one row."""
    is_idle = pl.col("name").str.ends_with(".log_sample_size_scale") & (pl.col("value") == 0)
    rows = parameters.filter(_IS_FIXED).remove(is_idle).with_columns(family=_FAMILY)
    is_constant = (pl.col("value").n_unique().over("family") == 1) & (pl.len().over("family") > 1)
    fixed = column_of(
        rows.with_columns(name=pl.when(is_constant).then("family").otherwise("name")), ["name"], "value"
    )
    given = groups(member.results.table("catch"), "series")
    for name, series in member.model.catch.items() if member.model else ():
        rows = given.get(name, pl.DataFrame())
        in_rows = rows["handling_mortality"].drop_nulls() if "handling_mortality" in rows.columns else ()
        if len(rates := {*in_rows} or {series.handling_mortality}) > 1:
            fixed[(f"catch.{name}.handling_mortality",)] = "by year"
        elif (rate := rates.pop()) is not None:
            fixed[(f"catch.{name}.handling_mortality",)] = float(rate)
    return fixed
