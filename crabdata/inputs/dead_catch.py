"""The setting `adds_to`: two fleets' bycatch as one series of dead crab, as snow crab's model takes it."""

from collections.abc import Mapping

import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.source import Source
from crabdata.inputs.update.swap import spans
from crabdata.settings_errors import suggestion
from crabdata.tables import Ledger
from crabdata.tables.units import size_of
from crabdata.tables.vessels import VESSELS


def added_up(
    catch: Mapping[str, pl.DataFrame], sources: Mapping[str, Source], ledger: Ledger
) -> dict[str, pl.DataFrame]:
    """Each source's catch, once those series have gone into the ones that they are added to."""
    catch = dict(catch)
    for source, settings in sources.items():
        for name, target in settings.adds_to.items():
            where = f"stock.toml: inputs.{source}.adds_to.{name}"
            own = sorted(set(catch[source]["series"])) if source in catch else []
            if name not in own:
                raise InputError(f'{where}: this source builds no catch "{name}".{suggestion(name, own)}')
            part, catch[source] = (
                _dead(catch[source].filter(series=name), where),
                catch[source].remove(series=name),
            )
            holders = [holder for holder, rows in catch.items() if target in rows["series"]]
            if not holders:
                offered = sorted({series for rows in catch.values() for series in rows["series"]})
                raise InputError(
                    f'{where}: there is no catch "{target}" to add it to.{suggestion(target, offered)}'
                )
            years: set[int] = set()
            for holder in holders:
                whole = _dead(catch[holder].filter(series=target), where)
                years |= set(whole["year"])
                rows = [catch[holder].remove(series=target), _sum(whole, part, where)]
                catch[holder] = pl.concat(rows, how="diagonal_relaxed")
            if lost := set(part["year"]) - years:
                ledger.note(
                    f"{source}: {name} is left out in {spans(lost)}, where there is no {target} to add it to."
                )
            if alone := years - set(part["year"]):
                ledger.note(
                    f"{source}: {name} adds nothing to {target} in {spans(alone)}, where it has no row."
                )
    return catch


def _dead(rows: pl.DataFrame, where: str) -> pl.DataFrame:
    """With `size`, the tonnes or crab in its unit, and `of`, which of the two."""
    name, sizes = rows["series"][0], [size_of(unit or "") for unit in rows["unit"]]
    if None in sizes or rows["handling_mortality"].has_nulls() or rows["year"].is_duplicated().any():
        raise InputError(
            f'{where}: "{name}" needs one row a year, each with a unit and a handling_mortality.'
        )
    return rows.with_columns(
        value=pl.col("value") * pl.col("handling_mortality"),
        handling_mortality=1.0,
        of=pl.Series([size[0] for size in sizes if size]),
        size=pl.Series([size[1] for size in sizes if size]),
    )


def _sum(whole: pl.DataFrame, part: pl.DataFrame, where: str) -> pl.DataFrame:
    if len({*whole["of"], *part["of"]}) > 1:
        raise InputError(f"{where}: a weight and a number of crab cannot be added up.")
    whole, part = (
        rows if VESSELS in rows.columns else rows.with_columns(pl.lit(None, pl.Int64).alias(VESSELS))
        for rows in (whole, part)
    )
    more = part.select("year", more=pl.col("value") * pl.col("size"), more_vessels=VESSELS)
    return (
        whole.join(more, on="year", how="left")
        .with_columns(
            # Whoever knows one part could take it from the sum, so the fewer vessels decide.
            pl.min_horizontal(VESSELS, "more_vessels").alias(VESSELS),
            value=pl.col("value") + pl.col("more").fill_null(0) / pl.col("size"),
        )
        .drop("of", "size", "more", "more_vessels", "dead_t", strict=False)
    )
