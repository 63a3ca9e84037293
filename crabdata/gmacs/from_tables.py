"""From a Model's observations to the records of a GMACS data file."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from crabdata.gmacs.grammar.control_codes import LIKELIHOOD
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.parameter_rows import ParameterWriter
from crabdata.model.observations import Observations, Sample


class DataRecords:
    def __init__(self, observations: Observations, write: ParameterWriter) -> None:
        self.observations, self.write, self.model = observations, write, write.model
        self.fleet_number = {name: number for number, name in enumerate(self.model.fleets, 1)}
        self.index_number = {name: number for number, name in enumerate(self.model.indices, 1)}

    def all(self) -> dict[str, Any]:
        for table in ("catch", "indices", "size_compositions"):
            if not getattr(self.model, table):
                self.write.refuse(table, "it needs at least one series")
        layouts = {f"{kind}_layout": "by_number" for kind in ("catch", "index", "composition", "covariate")}
        tables: dict[str, Any] = {"catch": list(self._catch()), "compositions": list(self._compositions())}
        tables |= {"effort_option": "gmacs", "has_maturity_data": False}
        return layouts | tables | self._indices() | self._growth() | self._covariates()

    def _record(self, row: Any, **more: Any) -> Record:
        return Record(**asdict(row) | {"fleet": self.fleet_number[row.fleet]} | more)

    def _catch(self) -> Iterator[Record]:
        for name, series in self.model.catch.items():
            rows = [self._record(row, multiplier=1) for row in self.observations.catch if row.series == name]
            if series.likelihood != "lognormal":
                self.write.refuse(f"catch.{name}.likelihood", "it has only the lognormal")
            if not rows:
                self.write.refuse(f"catch.{name}", "the series has no rows")
            yield Record(name=name, weight=series.weight, rows=rows)

    def _indices(self) -> dict[str, Any]:
        number = self.index_number
        rows = [
            self._record(row, index=number[row.series], cv_index=number[row.series])
            for row in self.observations.indices
        ]
        series = [Record(name=name, retained=series.retained) for name, series in self.model.indices.items()]
        return {"indices": series, "index_rows": rows}

    def _compositions(self) -> Iterator[Record]:
        """A matrix for each part of each series."""
        for joined_as, (name, series) in enumerate(self.model.size_compositions.items(), 1):
            setting = f"size_compositions.{name}"
            # GMACS passes over later rows, but stops at an earlier one.
            samples = [
                s for s in self.observations.samples if s.series == name and s.year >= self.model.first_year
            ]
            if series.likelihood not in LIKELIHOOD.values():
                self.write.refuse(f"{setting}.likelihood", f"it has no {series.likelihood}")
            if len({tuple(map(len, sample.proportions.values())) for sample in samples}) != 1:
                self.write.refuse(setting, "the series needs samples, and all with the same parts")
            for place, (part, shares) in enumerate(samples[0].proportions.items()):
                index = series.catchability_of.get(part.sex)  # type: ignore[call-overload]
                yield Record(
                    **{
                        key: getattr(series, key)
                        for key in ("likelihood", "taken", "sample_size_factor", "weight")
                    },
                    name=name,
                    joined_as=joined_as,
                    n_sizes=len(shares),
                    rows=[self._part(sample, place) for sample in samples],
                    pools_tails=series.tail_share is not None,
                    tail_share=series.tail_share or 0,
                    catchability_of=self.index_number.get(index, 0),
                )

    def _part(self, sample: Sample, place: int) -> Record:
        """With the sample size shared equally, GMACS's weighting of the parts leaves the proportions as they are."""
        part, shares = list(sample.proportions.items())[place]
        if not sum(shares):
            self.write.refuse(
                f"size_compositions.{sample.series}",
                f"it stops at a part with no crab, as in the {sample.year} sample",
            )
        sizes = {f"size_{size}": float(f"{share:.12g}") for size, share in enumerate(shares, 1)}
        when = {
            "year": sample.year,
            "season": sample.season,
            "sample_size": sample.sample_size / len(sample.proportions),
        }
        return Record(**part._asdict() | {"fleet": self.fleet_number[part.fleet]} | when | sizes)

    def _growth(self) -> dict[str, Any]:
        tags, increments = self.observations.tags, self.observations.increments
        if tags and increments:
            self.write.refuse("penalties.tagging", "it takes tags or growth increments, but not both")
        if increments:
            return {
                "growth_data": self.model.increment_likelihood,
                "growth_rows": [Record(**asdict(row)) for row in increments],
            }
        periods = {
            sex: list(dict.fromkeys(map(b.growth.period, self.model.years)))
            for sex, b in self.model.sexes.items()
        }
        rows = []
        for tag in tags:
            if (
                tag.growth_year not in self.model.years
                or not 0 <= tag.recapture_year - self.model.first_year <= len(self.model.years)
            ):
                self.write.refuse("first_year", "the years of the tags must lie within the model's")
            period = periods[tag.sex].index(self.model.sexes[tag.sex].growth.period(tag.growth_year)) + 1
            rows.append(
                self._record(
                    tag,
                    release=tag.release_class + 1,
                    recapture=tag.recapture_class + 1,
                    growth_period=period,
                )
            )
        return {"growth_data": "tags_by_class" if tags else "none", "growth_rows": rows}

    def _covariates(self) -> dict[str, Any]:
        years, series, rows = self.model.years, [], []
        for number, (name, by_year) in enumerate(self.observations.covariates.items(), 1):
            # GMACS keeps only the model's years, and needs them without gaps.
            kept = [year for year in by_year if year in years] or [years[0]]
            series.append(Record(name=name, first_year=min(kept), last_year=max(kept)))
            rows += [
                Record(covariate=number, year=year, value=by_year.get(year, 0))
                for year in range(min(kept), max(kept) + 1)
            ]
        return {"covariates": series, "covariate_rows": rows}
