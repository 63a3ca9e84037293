"""A pot fishery's size compositions. Any number are taken from the same measured crab."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Literal, NamedTuple

import polars as pl

from crabdata.records.compositions import PARTS, Classes, size_compositions
from crabdata.records.database import Database
from crabdata.records.fishery_rules import SizeRules
from crabdata.records.pots.fishery import require_rows

Catch = Literal["retained", "total"]


class Composition(NamedTuple):
    rules: SizeRules
    fisheries: Sequence[str]
    sexes: Sequence[str | None]
    """None stands for crab of unknown sex."""


def fishery_compositions(db: Database, catch: Catch, wanted: Mapping[str, Composition]) -> pl.DataFrame:
    """Also builds `weighted_sizes`, which holds the samples, and `sampled_vessels`."""
    table, every = "dockside" if catch == "retained" else "crab", [each.rules for each in wanted.values()]
    db.build(f"marts/{catch}/area_catch")
    _add_choices(db, wanted)
    # A crab is set aside only if no composition takes it.
    if catch == "total" and all(tuple(each.sexes) == ("male",) for each in wanted.values()):
        db.clean(table, "not_male")
    if all(rules.undersized == "drop" for rules in every):
        db.clean(table, "undersized", size_mm=min(rules.classes_mm[0] for rules in every))
    db.clean(table, "no_composition")
    if all(rules.weighting == "catch" for rules in every):
        db.clean(table, "no_landings")
    require_rows(db, table, f"the {catch} size composition")
    db.build(f"marts/{catch}/size_samples")
    db.build("marts/weighted_sizes")
    db.build("marts/sampled_vessels")
    db.build("marts/pots/tallied_crab")
    classes = {
        series: Classes(rules.classes_mm, rules.split_by, last_female_class_mm=rules.last_female_class_mm)
        for series, (rules, _, _) in wanted.items()
    }
    return size_compositions(db, classes)


def _add_choices(db: Database, wanted: Mapping[str, Composition]) -> None:
    """`size_series` has each composition's rules, and `kinds_taken` each fishery and kind of crab that it takes."""
    series, kinds = [], list[tuple[str | None, ...]]()
    for name, (rules, fisheries, sexes) in wanted.items():
        least_mm = rules.classes_mm[0] if rules.undersized == "drop" else 0
        weighed_by = "male" if "male" in sexes else "female"
        series.append((name, weighed_by, rules.weighting, least_mm, rules.classes_mm, rules.split_by))
        parts = (
            [chosen] if chosen else [*PARTS[part], *[None] * (part not in rules.split_by)]
            for part, chosen in (("shell", rules.shell), ("maturity", rules.maturity))
        )
        kinds += product([name], fisheries, sexes, *parts)
    schema = dict.fromkeys(("series", "weighed_by", "weighting"), pl.String()) | {
        "least_size_mm": pl.Float64(),
        "classes_mm": pl.List(pl.Float64),
        "split_by": pl.List(pl.String),
    }
    db.add("size_series", pl.DataFrame(series, schema, orient="row"))
    db.add(
        "kinds_taken", pl.DataFrame(kinds, dict.fromkeys(("series", "area", *PARTS), pl.String), orient="row")
    )
