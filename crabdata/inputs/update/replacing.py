"""Carries out every source's `replaces`, and tabulates the differences."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.inputs.source import Source
from crabdata.inputs.update.settings import KEEPABLE, Replacement
from crabdata.inputs.update.sizes import from_first_class, paired_sizes
from crabdata.inputs.update.swap import Pair, Readings, Row, Swap, is_thin, spans
from crabdata.inputs.update.values import paired_values
from crabdata.settings_errors import suggestion
from crabdata.tables import LINE, Ledger, validate
from crabdata.tables.schemas.inputs import INPUT_TABLES
from crabdata.tables.schemas.rebuilt import REBUILT_SIZES, REBUILT_VALUES

BySource = dict[str, pl.DataFrame]
_PLACE = "\0place"


class Replacing:
    """The replacements in one input table."""

    def __init__(self, table: str, sources: Mapping[str, Source]) -> None:
        self.table, self.sources = table, sources
        self.label = INPUT_TABLES[table].series_column or "series"
        self.rules = [
            (source, name, rule)
            for source, settings in sources.items()
            for own_table, name, rule in settings.replaces.each()
            if own_table == table
        ]

    def staying(self, rows: BySource) -> BySource:
        """Each source's rows, but for the series that are to replace others."""
        taken = {source: [rule.by for own, _, rule in self.rules if own == source] for source in rows}
        return {
            source: frame.filter(~pl.col(self.label).is_in(taken[source])) if taken[source] else frame
            for source, frame in rows.items()
        }

    def in_old_classes(self, rows: BySource, ledger: Ledger) -> BySource:
        """For sizes. It comes before the rules for sample sizes, which count the crab that are left."""
        rows = dict(rows)
        for source, name, rule in self.rules:
            old, built = self._old_and_built(rows, source, name, rule)
            first_mm = min(old["size_mm"])
            inside = from_first_class(built, first_mm)
            if built.filter(pl.col("size_mm") < min(inside["size_mm"], default=first_mm))["proportion"].sum():
                ledger.note(f"{source}: {rule.by} leaves out crab below {first_mm:g} mm, as {name} does.")
            rows[source] = pl.concat([rows[source].remove(series=rule.by), inside], how="diagonal_relaxed")
        return rows

    def replaced(self, rows: BySource, readings: Readings, ledger: Ledger) -> tuple[BySource, pl.DataFrame]:
        """The rows that the assessment takes, and the table of differences."""
        swaps = [self._swap(rows, *each, readings, ledger) for each in self.rules]
        differences: dict[tuple[object, ...], Row] = {}
        gone, rebuilt = set[str](), {swap.source: list[Row]() for swap in swaps}
        for swap in swaps:
            pairs = paired_sizes(swap) if self.table == "size_compositions" else paired_values(swap)
            swap.report_years(pairs)
            for pair in pairs:
                is_used, key = (
                    bool(pair.rebuilt) and swap.rule.covers(pair.year),
                    (swap.name, pair.part, pair.year),
                )
                if is_used and differences.get(key, {}).get("status", "kept") != "kept":
                    raise swap.refusal(
                        f"{pair.year} is replaced twice. Part them with first_year and last_year."
                    )
                if is_used:
                    gone |= {row[_PLACE] for row in pair.old}
                    rebuilt[swap.source] += pair.rebuilt
                if is_used or (pair.old and "rebuilt" not in differences.get(key, {})):
                    differences[key] = self._difference(swap, pair, is_used)
        result = {
            source: self._without(_numbered(frame, source), gone, source, ledger)
            for source, frame in self.staying(rows).items()
        }
        for source, new in rebuilt.items():
            frame = pl.DataFrame(new, infer_schema_length=None)
            result[source] = pl.concat([result[source], frame], how="diagonal_relaxed")
        layout = REBUILT_SIZES if self.table == "size_compositions" else REBUILT_VALUES
        table = validate(pl.DataFrame(list(differences.values()), infer_schema_length=None), layout)
        return result, table.sort("series", "sex", "maturity", "year")

    def _old_and_built(
        self, rows: BySource, source: str, name: str, rule: Replacement
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        where = f"stock.toml: inputs.{source}.replaces.{self.table}.{name}"
        others = [_numbered(frame, own) for own, frame in self.staying(rows).items() if own != source]
        offered = sorted({series for frame in others for series in frame[self.label]})
        own = sorted(set(rows[source][self.label])) if source in rows else []
        if name not in offered:
            is_reversed = name in own and rule.by in offered
            hint = " The old series' name comes first." if is_reversed else suggestion(name, offered)
            raise InputError(f'{where}: no other source has {self.table} "{name}".{hint}')
        if rule.by not in own:
            raise InputError(
                f'{where}: this source builds no {self.table} "{rule.by}", only {listed(own, 20) or "others"}.'
            )
        old = pl.concat(
            [frame.filter(pl.col(self.label) == name) for frame in others], how="diagonal_relaxed"
        )
        return old.sort("year", maintain_order=True), rows[source].filter(pl.col(self.label) == rule.by)

    def _swap(
        self, rows: BySource, source: str, name: str, rule: Replacement, readings: Readings, ledger: Ledger
    ) -> Swap:
        old, built = self._old_and_built(rows, source, name, rule)
        has_own = self.table == "indices" or (
            self.table == "size_compositions" and rule.by in self.sources[source].sample_sizes
        )
        keep = (() if has_own else KEEPABLE[self.table]) if rule.keep is None else rule.keep
        return Swap(self.table, name, source, rule, old.to_dicts(), built.to_dicts(), keep, readings, ledger)

    def _difference(self, swap: Swap, pair: Pair, is_used: bool) -> Row:
        figures = pair.figures
        # A row that is not used carries no count of vessels into the outputs, so nothing else would withhold it.
        if not is_used and (not pair.rebuilt or any(map(is_thin, pair.rebuilt))):
            figures = {"old": figures["old"]}
        if is_used and any(map(is_thin, pair.old)):
            figures = {"rebuilt": figures["rebuilt"]}
        weight = "sample_size" if self.table == "size_compositions" else "cv"
        return {
            "series": swap.name,
            "year": pair.year,
            "sex": pair.part and pair.part.sex,
            "maturity": pair.part.maturity if pair.part and pair.part.maturity != "both" else None,
            "status": ("replaced" if pair.old else "added") if is_used else "kept",
            **figures,
            f"old_{weight}": pair.old[0][weight] if pair.old else None,
            weight: (pair.rebuilt if is_used else pair.old)[0][weight],
        }

    def _without(self, rows: pl.DataFrame, gone: set[str], source: str, ledger: Ledger) -> pl.DataFrame:
        stays = ~pl.col(_PLACE).is_in(list(gone))
        # The ledger counts records. A row computed from many of them is not one.
        if not rows[LINE].has_nulls() and len(rows.filter(~stays)):
            own = Ledger()
            own.keep(rows, stays, self.table, "replaced", "Rows that another source replaces.")
            ledger.include(own, source)
        return rows.filter(stays).drop(_PLACE)


def _numbered(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    return rows.with_columns((pl.int_range(pl.len()).cast(pl.String) + f" {source}").alias(_PLACE))


SUMMARY_HEADINGS = ("table", "series", "replaced", "added", "kept", "usual difference", "largest", "in")


def summary(differences: Mapping[str, pl.DataFrame]) -> Iterator[Sequence[str | int | None]]:
    """One row for each series of these tables of differences. Rows that are withheld count for nothing."""
    for table, rows in differences.items():
        form = "{:.2%}" if table == "size_compositions" else "{:+z.2%}"
        for labels, own in rows.group_by("series", "sex", "maturity", maintain_order=True):
            years = {status: own.filter(status=status)["year"] for status in ("replaced", "added", "kept")}
            compared = own.drop_nulls("difference").sort(pl.col("difference").abs(), "year")
            sizes: tuple[str | None, ...] = (None, None, None)
            if len(compared):
                year, largest = compared.select("year", "difference").row(-1)
                sizes = form.format(compared["difference"].median()), form.format(largest), str(year)
            name = " ".join(filter(None, labels))
            yield table, name, len(years["replaced"]), spans(years["added"]), len(years["kept"]), *sizes
