"""From the records of a GMACS data file to the input tables, and to the settings of their series."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import polars as pl

from crabdata.gmacs.conventions.table import PARTS_AS_GIVEN, PARTS_RESCALED
from crabdata.gmacs.grammar.streams import Record
from crabdata.notes import Doubt
from crabdata.tables import FILE, LINE

Row = dict[str, Any]
PLACEHOLDER = "(placeholder)"
"""The name of a covariate that is written only to give GMACS something to read."""


def give_names(records: Iterable[Record], defaults: Iterable[str]) -> None:
    """Keeps the names that came in comments, and makes all of them distinct."""
    taken: set[str] = set()
    for record, default in zip(records, defaults, strict=True):
        stem = name = record.name or default
        repeat = 1
        while name in taken:
            repeat += 1
            name = f"{stem}_{repeat}"
        record.name = name
        taken.add(name)


class TableBuilder:
    def __init__(self, d: Record) -> None:
        self.d = d
        self.rows: dict[str, list[Row]] = {}
        self.doubts: list[Doubt] = []

    def frames(self) -> dict[str, pl.DataFrame]:
        return {
            name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in self.rows.items() if rows
        }

    def _row(self, record: Record, *keys: str) -> Row:
        row: Row = {key: record.get(key) for key in keys}
        row[FILE], row[LINE] = record.place()
        if "fleet" in row:
            row["fleet"] = self.d.fleets[row["fleet"] - 1].name
        if row.get("sex") == "both" and len(self.d.sexes) == 1:
            row["sex"] = "male"
        return row

    def _add(self, table: str, name: str | None, rows: list[Row], shared: Sequence[str]) -> Row:
        """Returns the commonest value of each shared column, and leaves in the rows only those that differ."""
        settings = {key: Counter(row[key] for row in rows).most_common(1)[0][0] for key in shared if rows}
        label = {"index" if table == "indices" else "series": name}
        blanked = (row | {key: None for key, value in settings.items() if row[key] == value} for row in rows)
        self.rows.setdefault(table, []).extend(label | row for row in blanked)
        return settings or {"fleet": self.d.fleets[0].name, "season": 1}

    def _default_name(self, rows: Sequence[Record], *keys: str) -> str:
        if not rows:
            return "unused"
        keys = (*keys, "sex") if len(self.d.sexes) > 1 else keys
        words = self._row(rows[0], "fleet", *keys)
        return "_".join(words[key] for key in ("fleet", *keys) if words[key] != "both")

    def catch(self) -> dict[str | None, Row]:
        d, shared = self.d, ("fleet", "season", "sex", "type", "measure", "handling_mortality")
        give_names(d.catch, (self._default_name(series.rows, "type") for series in d.catch))
        settings = {}
        for series in d.catch:
            if series.get("maturity", "both") != "both" or series.get("shell", "both") != "both":
                series.refuse(
                    None, "catch by maturity or shell condition is not supported. GMACS ignores it."
                )
            rows = [
                self._row(row, "year", "value", "cv", "effort", "multiplier", *shared) for row in series.rows
            ]
            for row in rows:
                row["effort"] = row["effort"] or None
                row["multiplier"] = None if row["multiplier"] == 1 else row["multiplier"]
            settings[series.name] = {"type": "total", "weight": series.weight} | self._add(
                "catch", series.name, rows, shared
            )
        return settings

    def indices(self) -> dict[str | None, Row]:
        d, shared = self.d, ("fleet", "season", "sex", "maturity", "measure", "timing")
        records = [
            [row for row in d.index_rows if row.get("index", row.cv_index) == number]
            for number in range(1, len(d.indices) + 1)
        ]
        give_names(d.indices, (self._default_name(rows, "maturity") for rows in records))
        settings = {}
        for series, own in zip(d.indices, records, strict=True):
            if series.get("shell", "both") != "both":
                series.refuse(None, "an index by shell condition is not supported. GMACS ignores it.")
            rows = [self._row(row, "year", "value", "cv", *shared) for row in own]
            settings[series.name] = self._add("indices", series.name, rows, shared) | {
                "retained": series.retained
            }
        return settings

    def joined_compositions(self) -> list[list[Record]]:
        """The matrices that make up each series. The first of each bears its name."""
        joined = [list(parts) for _, parts in groupby(self.d.compositions, lambda series: series.joined_as)]
        if len({parts[0].joined_as for parts in joined}) < len(joined):
            joined[0][0].refuse("joined_as", "size compositions that are joined must be next to each other.")
        give_names([parts[0] for parts in joined], map(self._composition_name, joined))
        return joined

    def _composition_name(self, parts: list[Record]) -> str:
        name = self._default_name(parts[0].rows, "type", "maturity")
        return name.removesuffix("_male") if len(parts) > 1 else name

    def composition(self, parts: list[Record]) -> Row:
        if len({len(part.rows) for part in parts}) > 1:
            parts[0].refuse(
                "joined_as", "size compositions that are joined must have the same number of rows."
            )
        rows, seen = [], Counter[tuple[int, int]]()
        for records in zip(*(part.rows for part in parts), strict=True):
            when = records[0].year, records[0].season
            if any((record.year, record.season) != when for record in records):
                records[-1].refuse(None, "rows that are joined must be of the same year and season.")
            seen[when] += 1
            sample = {"sample": seen[when] if seen[when] > 1 else None}
            rows += [row | sample for row in self._sample(parts, records)]
        self._doubt_lost_parts(parts)
        return self._add(
            "size_compositions", parts[0].name, rows, ("fleet", "season", "sex", "type", "shell", "maturity")
        )

    def _sample(self, parts: list[Record], records: Sequence[Record]) -> Iterable[Row]:
        """GMACS weights each part, and then makes the whole sum to 1."""
        d, cells = self.d, []
        for part, record in zip(parts, records, strict=True):
            row = self._row(record, "year", "fleet", "season", "sex", "type", "shell", "maturity")
            # GMACS passes over a state that the model does not track.
            row |= {"shell": "both"} if d.n_shells == 1 and row["shell"] == "new" else {}
            row |= {"maturity": "both"} if d.n_maturities == 1 else {}
            reached = {"male": d.sexes[0], "female": d.sexes[-1], "both": d}[row["sex"]].n_sizes
            if part.n_sizes < reached or (part.n_sizes > reached and d.composition_layout == "by_number"):
                record.refuse(
                    None, f"this size composition has {part.n_sizes} size classes, but its sex has {reached}."
                )
            weight = self._weight_of_part(record, reached)
            for size, size_mm in enumerate(d.size_breaks_mm[0][:reached], 1):
                cells.append(row | {"size_mm": size_mm, "proportion": weight * record.get(f"size_{size}")})
        total = math.fsum(cell["proportion"] for cell in cells)
        if not 0 < total < math.inf:
            records[0].refuse(None, "this size composition has no crab, or no sample size. Remove the row.")
        sample_size = float(f"{math.fsum(record.sample_size for record in records):.15g}")
        return (
            cell | {"proportion": cell["proportion"] / total, "sample_size": sample_size} for cell in cells
        )

    def _doubt_lost_parts(self, parts: list[Record]) -> None:
        """Older files give the whole sample size to the first part, and authors carry them over."""
        lost = [
            row
            for part in parts
            for row in part.rows
            if any(row.get(f"size_{size}") for size in range(1, part.n_sizes + 1))
            and not self._weight_of_part(row, part.n_sizes)
        ]
        if lost:
            message = (
                f"{len(lost)} row(s) joined in {parts[0].name} have crab but a sample size of 0. From GMACS 2.20.15 "
                "each part is weighted by its sample size, so they are fitted as if no such crab were found. To keep "
                "the proportions as typed, share each sample size equally among its parts, and use 2.20.20 or later."
            )
            where = "{}, line {}".format(*lost[0].place())
            self.doubts.append(Doubt("lost-part", where, message, f"{parts[0].name} {len(lost)}", True))

    def _weight_of_part(self, record: Record, n_sizes: int) -> float:
        if PARTS_AS_GIVEN.holds_in(self.d.release):
            return 1
        total = math.fsum(record.get(f"size_{size}") for size in range(1, n_sizes + 1))
        return record.sample_size / (total if total and PARTS_RESCALED.holds_in(self.d.release) else 1)

    def growth_data(self, growth_years: dict[str, list[int]]) -> None:
        """`growth_years` has, by sex, a year of each growth period."""
        d = self.d
        if d.growth_data in ("lognormal", "gamma"):
            self.rows["growth_increments"] = [
                self._row(row, "sex", "size_mm", "increment_mm", "cv") for row in d.growth_rows
            ]
        elif d.growth_data != "none":
            self.rows["tags"] = [self._tag(row, growth_years[row.sex]) for row in d.growth_rows]

    def _tag(self, record: Record, growth_years: list[int]) -> Row:
        if record.growth_period > len(growth_years):
            record.refuse(None, f"there is no growth period {record.growth_period}.")
        row = self._row(record, "sex", "years_at_liberty", "fleet", "recapture_year")
        for key in ("release", "recapture"):
            by_class = self.d.growth_data == "tags_by_class"
            row[f"{key}_size_mm"] = (
                self.d.size_breaks_mm[0][record.get(key) - 1] if by_class else record.get(key)
            )
        later_period = growth_years[record.growth_period - 1] if record.growth_period > 1 else None
        return row | {"crab": int(min(record.crab, 1e15)), "growth_year": later_period}

    def covariates(self) -> None:
        d = self.d
        unwanted = {number for number, series in enumerate(d.covariates, 1) if series.name == PLACEHOLDER}
        give_names(d.covariates, (f"covariate_{number}" for number in range(1, len(d.covariates) + 1)))
        self.rows["covariates"] = [
            {"series": d.covariates[row.covariate - 1].name} | self._row(row, "year", "value")
            for row in d.covariate_rows
            if row.covariate not in unwanted
        ]
