"""Area-swept estimates from the haul export."""

from collections.abc import Sequence

import polars as pl

from crabdata.errors import InputError
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.database import Database
from crabdata.tables import FILE, LINE
from crabdata.tables.hauls import AREA_SWEPT, HAUL_EXPORT


def clean_hauls(
    db: Database,
    export: pl.DataFrame | pl.LazyFrame,
    *,
    species: str | None = None,
    size_group: str | None = None,
    district: Sequence[str] = (),
    first_year: int | None = None,
    last_year: int | None = None,
) -> pl.DataFrame:
    """Builds `hauls`: those of one group of crab, with their swept areas."""
    db.add_records("haul_export", export, HAUL_EXPORT)
    db.build("staging/hauls")
    choices = {
        "species": [species] if species else [],
        "district": list(district),
        "size_group": [size_group] if size_group else [],
    }
    staged = db.frame("hauls")
    require_clear_choice(staged, choices)
    db.clean("hauls", "other_group", **choices)
    db.clean("hauls", "other_year", first_year=first_year, last_year=last_year)
    hauls = db.frame("hauls")
    if hauls.is_empty():
        raise InputError(f"{file_names(staged)}: there are no hauls in the years asked for.")
    db.ledger.notes += _incomplete_strata(hauls) + _disagreeing_densities(hauls)
    return hauls


def stratified_estimates(db: Database) -> pl.DataFrame:
    """Builds `stratum_estimates` and `area_swept` from `haul_densities`, for whatever quantities it holds."""
    db.build("marts/stratum_estimates")
    db.build("marts/area_swept")
    strata, estimates = db.frame("stratum_estimates"), db.frame("area_swept", AREA_SWEPT)
    for year, stratum in strata.filter(hauls=1).select("year", "stratum").unique(maintain_order=True).rows():
        db.ledger.notes.append(f"{stratum} has one haul in {year}, so that stratum was given a CV of 1.")
    if empty := estimates.filter(estimate=0)["year"].unique().sort().to_list():
        db.ledger.notes.append(f"Nothing was caught in {', '.join(map(str, empty))}: estimate and CV are 0.")
    return estimates


def _incomplete_strata(hauls: pl.DataFrame) -> list[str]:
    strata = hauls.group_by("year", "district", "stratum", maintain_order=True)
    counts = strata.agg(pl.len(), pl.col("stated_hauls").max()).filter(
        pl.col("len") != pl.col("stated_hauls")
    )
    if counts.is_empty():
        return []
    year, _, stratum, found, stated = counts.row(0)
    mismatch = (
        f"{file_names(hauls)}: the hauls do not number TOWS_IN_STRATUM in {len(counts)} of the yearly strata "
        f"(first, {stratum} in {year}: {found} of {stated})."
    )
    if (counts["len"] < counts["stated_hauls"]).all() and (hauls["catch_crab"] > 0).all():
        raise InputError(
            f"{mismatch} No haul is empty either. Export again with the hauls that caught nothing."
        )
    return [f"{mismatch} The hauls present were used: check that the export is complete."]


def _disagreeing_densities(hauls: pl.DataFrame) -> list[str]:
    density, stated = pl.col("catch_t") / pl.col("swept_area_nmi2"), pl.col("stated_density_t_per_nmi2")
    # Wide enough for an export that a spreadsheet has rounded.
    odd = hauls.filter((density - stated).abs() > 0.01 * stated + 0.005)
    if odd.is_empty():
        return []
    return [
        f"{odd[FILE][0]}: in {len(odd)} of the hauls (as on line {odd[LINE][0]}), CRAB_CPUEWGT_MT does not "
        "follow from CRAB_GM, NET_WIDTH and DISTANCE_FISHED. Those three were used: check their units."
    ]
