"""Doubts on a survey's hauls, strata and measured crab."""

import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names
from crabdata.records.database import Database
from crabdata.records.slips import (
    FEWEST_PAIRS,
    LEAST_EFFECT,
    MISSING_CODES,
    USUAL,
    VALUE,
    Alike,
    Part,
    doubled,
    flagged,
    one_for_each_place,
    unlike_the_rest,
    unusual,
)
from crabdata.tables import FILE, LINE

# No crab weighs 12 kg, and none that a trawl keeps is under 0.05 g. A pound is 2.2 times a kilogram.
WEIGHT_PER_CRAB = Alike(
    "weight-per-crab", "weight per crab (g)", "the count, the weight and its unit", 4, 2, (0.05, 12e3)
)
# A tow may be cut to a third. A nautical mile is 1.85 km.
AREA_SWEPT = Alike(
    "area-swept", "area swept (nmi2)", "the net's width, the distance and their units", 3.1, 1.6, (1e-4, 0.1)
)
# Crab of any species weigh 0.2 to 1.2 mg for each cubic mm of their size.
WEIGHT_AT_SIZE = Alike(
    "weight-at-size",
    "weight over size cubed (mg/mm3)",
    "the size, the weight and their units",
    3,
    2,
    (0.2, 1.2),
)
# A nmi2 is 3.43 km2. Where a stratum really grows, so does its count of hauls.
STRATUM_AREA_FACTOR = 2
# Beyond the rounding of an export, and the agency's own corrections.
STATED_DENSITY_FACTOR = 1.2
# The crab of a subsample share its factor, so a lone one this far above the rest of its haul is not from one.
LONE_SAMPLING_FACTOR = 8
# Times the 99th percentile of its sex, or times the usual year's largest crab.
OVERSIZE, UNDERSIZED_YEAR = 1.5, 0.45

_LIKE_CRAB = ["sex_code", "size_mm", "shell_condition", "sampling_factor"]
_NUMBER, _SIZE = pl.col("sampling_factor") * pl.col("expansion"), pl.col("size_mm")
_WEIGHT = _NUMBER * pl.col("weight_g").fill_null(_SIZE**3 / 2000)


def _scaled(part: pl.Expr) -> Part:
    """For a value by which the part was divided."""
    return part, part * VALUE / USUAL


def haul_doubts(hauls: pl.DataFrame) -> list[Doubt]:
    """Of hauls that hold their catch, or stations that hold their densities."""
    stratum = ("year", "district", "stratum")
    crab, tonnes, area = pl.col("part_crab"), pl.col("part_t"), pl.col("stratum_area_nmi2")
    hauls = hauls.with_columns(share_nmi2=area / pl.len().over(stratum)).with_columns(
        part_crab=pl.col("density_crab") * pl.col("share_nmi2"),
        part_t=pl.col("density_t") * pl.col("share_nmi2"),
    )
    weights = (tonnes, crab * USUAL / 1e6), (crab, tonnes * 1e6 / USUAL)
    swept = pl.col("crab_caught") / pl.col("density_crab")
    stated = hauls.with_columns(value="density_t", usual="stated_density_t")
    disagrees = (VALUE / USUAL).log().abs() > pl.lit(STATED_DENSITY_FACTOR).log()
    against_export = (tonnes, USUAL * pl.col("share_nmi2"))
    return one_for_each_place(
        *unlike_the_rest(hauls, WEIGHT_PER_CRAB, 1e6 * tonnes / crab, *weights),
        *unlike_the_rest(hauls, AREA_SWEPT, swept, _scaled(tonnes), _scaled(crab)),
        *unusual(
            stated,
            disagrees.fill_null(False) & VALUE.is_not_null() & ((VALUE - USUAL).abs() > 0.005),
            "stated-density",
            "density (t/nmi2)",
            "CRAB_GM, NET_WIDTH and DISTANCE_FISHED, since the latter figure is the row's own CRAB_CPUEWGT_MT",
            against_export,
        ),
    )


def specimen_doubts(db: Database, is_trawl: bool) -> list[Doubt]:
    """Each crab is judged by what it adds to each group that it belongs to."""
    measured = ("year", "sample_id", "sex_code", "size_mm", "shell_condition", "sampling_factor", "weight_g")
    crab = db.columns("classified_crab", "crab_id", *measured, FILE, LINE).cast({FILE: pl.Categorical})
    crab = _with_the_usual(crab).join(db.frame("expansions"), on=["sample_id", "sex_code"])
    db.build("marts/specimens/crab_by_group")
    tows, paired = _tows(db) if is_trawl else None, _years_with_paired_crab(crab)
    doubts = _in_two_files(crab)
    for members in db.columns("crab_by_group", "*").sort("series")["crab_ids"]:
        rows = crab.filter(pl.col("crab_id").is_in(members.implode()))
        doubts += _odd_crab(rows)
        doubts += doubled(rows.filter(pl.col("year").is_in(paired)), ["sample_id"], _LIKE_CRAB, _NUMBER)
        if tows is not None:
            doubts += _odd_weights_and_tows(rows, tows)
    return one_for_each_place(*doubts, *_undersized_years(crab))


def _in_two_files(crab: pl.DataFrame) -> list[Doubt]:
    """Files may part the years or the sexes, but not the males or the females of one haul."""
    if crab[FILE].n_unique() < 2:
        return []
    file = pl.col(FILE).cast(pl.String)
    fault, check = (
        "the crab are of a haul or station that another file has too",
        "that the files do not overlap",
    )
    is_later = file != file.min().over("sample_id", "sex_code")
    return flagged(crab, is_later, _NUMBER, "repeated-records", fault, check)


def _odd_crab(rows: pl.DataFrame) -> list[Doubt]:
    is_large = (VALUE >= LONE_SAMPLING_FACTOR * USUAL) | VALUE.is_in(MISSING_CODES)
    return [
        *unusual(
            rows.with_columns(value="sampling_factor", usual="next_factor"),
            pl.col("is_lone") & is_large,
            "sampling-factor",
            "sampling factor",
            "it against the other crab of that sample",
            *((part, part * USUAL / VALUE) for part in (_NUMBER, _WEIGHT)),
        ),
        *unusual(
            rows.with_columns(value="size_mm", usual="usual_size_mm"),
            pl.col("is_oversize"),
            "crab-size",
            "size (mm)",
            "the size and its unit",
            (_WEIGHT, _WEIGHT * (USUAL / VALUE) ** 3),
        ),
    ]


def _odd_weights_and_tows(rows: pl.DataFrame, tows: pl.DataFrame) -> list[Doubt]:
    condition, usual_weight = 1000 * pl.col("weight_g") / _SIZE**3, _NUMBER * USUAL * _SIZE**3 / 1000
    hauls = tows.join(rows.group_by("sample_id").agg(part=_WEIGHT.sum()), on="sample_id", how="left")
    return [
        *unlike_the_rest(rows, WEIGHT_AT_SIZE, condition, (_WEIGHT, usual_weight)),
        *unlike_the_rest(hauls, AREA_SWEPT, pl.col("swept_area_nmi2"), _scaled(pl.col("part"))),
    ]


def _years_with_paired_crab(crab: pl.DataFrame) -> list[int]:
    """A quick sieve for `doubled`: the years with a sample whose males or females all come in pairs."""
    alike = crab.group_by("year", "sample_id", *_LIKE_CRAB).len()
    sexes = alike.group_by("year", "sample_id", "sex_code").agg(
        odd=(pl.col("len") % 2).sum(), crab=pl.sum("len")
    )
    samples = sexes.filter(odd=0).group_by("year", "sample_id").agg(pl.sum("crab"))
    return samples.filter(pl.col("crab") >= 2 * FEWEST_PAIRS)["year"].unique().to_list()


def _tows(db: Database) -> pl.DataFrame:
    """The hauls, without the swept area of a short or long one whose duration bears it out."""
    swept, hours = pl.col("swept_area_nmi2"), pl.col("duration_hours")
    is_in_step = (swept / hours / (swept / hours).median()).is_between(2 / 3, 1.5)
    is_explained = is_in_step & ~(hours / hours.median()).is_between(2 / 3, 1.5)
    return db.frame("survey_hauls").with_columns(pl.when(~is_explained.fill_null(False)).then(swept))


def _with_the_usual(crab: pl.DataFrame) -> pl.DataFrame:
    factor = pl.col("sampling_factor")
    samples = crab.group_by("sample_id").agg(
        top_factor=factor.max(),
        next_factor=pl.when(pl.len() > 1).then(factor.top_k(2).min()).otherwise(1),
        crab=pl.len(),
    )
    is_alone_at_top = (pl.col("crab") == 1) | (pl.col("next_factor") < factor)
    return (
        crab.join(samples, on="sample_id")
        .with_columns(
            is_lone=is_alone_at_top & (factor == pl.col("top_factor")),
            usual_size_mm=_SIZE.median().over("sex_code"),
            is_oversize=OVERSIZE * _SIZE.quantile(0.99, "lower").over("sex_code") < _SIZE,
        )
        .drop("top_factor", "crab")
    )


def _undersized_years(crab: pl.DataFrame) -> list[Doubt]:
    """Sizes in cm or inches take crab out of every group, so they are judged before the crab are grouped."""
    years = crab.group_by("year").agg(
        pl.col(FILE, LINE).get(_SIZE.arg_max()), value=_SIZE.max(), crab=pl.len()
    )
    is_small = (VALUE < UNDERSIZED_YEAR * USUAL) & (pl.col("crab") >= 10)
    whole = (pl.col("crab"), pl.lit(0))
    return unusual(
        years.with_columns(usual=VALUE.median()),
        is_small,
        "crab-size",
        "greatest size (mm)",
        "that year's unit",
        whole,
    )


def unmatched_doubts(rows: pl.DataFrame, amount: str) -> list[Doubt]:
    fault, check = (
        "the crab belong to no haul or pot, and are not counted",
        "the numbers that join the two tables",
    )
    is_unmatched = pl.col("sample_id").is_null()
    return flagged(rows.drop_nulls("year"), is_unmatched, pl.col(amount), "unmatched-records", fault, check)


def stratum_doubts(estimates: pl.DataFrame, areas: pl.DataFrame) -> list[Doubt]:
    """`estimates` are the stratum_estimates, and `areas` any rows of the file that gives the strata's areas."""
    name = pl.concat_str("district", "stratum", separator=" ", ignore_nulls=True)
    share = (pl.col("estimate") / pl.col("estimate").sum().over("series", "year", "quantity")).fill_nan(0)
    strata = estimates.with_columns(name=name, share=share).group_by("name", "year")
    yearly = strata.agg(pl.col("share", "area_nmi2", "hauls").max()).sort("name", "year")
    place = f"{file_names(areas)}: {listed(estimates['series'].unique().sort())}"
    return [*_changed_areas(yearly, place), *_lost_strata(yearly, place)]


def _changed_areas(strata: pl.DataFrame, file: str) -> list[Doubt]:
    area, share = pl.col("area_nmi2"), pl.col("share")
    strata = strata.with_columns(
        usual=area.quantile(0.5, "lower").over("name"), usual_hauls=pl.col("hauls").median().over("name")
    )
    grown = area / USUAL
    grown_per_haul = grown * pl.col("usual_hauls") / pl.col("hauls")
    is_odd = (
        pl.min_horizontal(grown.log().abs(), grown_per_haul.log().abs()) > pl.lit(STRATUM_AREA_FACTOR).log()
    )
    odd = strata.filter(area > 0, USUAL > 0, is_odd, (share / grown - share).abs() > LEAST_EFFECT)
    return [
        Doubt(
            "stratum-area",
            f"{file}, stratum {name} in {listed(rows['year'])}",
            f"Stratum {name} has {rows['area_nmi2'][0]:,.0f} nmi2 in {rows['year'][0]}, and {rows['usual'][0]:,.0f} "
            "in other years, though its hauls did not change to match. Check the area and its unit.",
            f"{name} {rows.select('year', 'area_nmi2').rows()}",
        )
        for (name,), rows in odd.group_by("name", maintain_order=True)
    ]


def _lost_strata(strata: pl.DataFrame, file: str) -> list[Doubt]:
    """One that has hauls in most years. If the year's area is whole, it was only renamed or merged."""
    area = dict(strata.group_by("year").agg(pl.col("area_nmi2").sum()).rows())
    usual = strata.group_by("name", maintain_order=True).agg(
        pl.col("year"), pl.col("share").mean(), pl.col("area_nmi2").median()
    )
    whole = pl.Series(list(area.values()), dtype=pl.Float64).to_frame("area").select(pl.median("area")).item()
    doubts = []
    for name, years, share, own_area in usual.rows():
        lost = sorted(year for year in area if year not in years and area[year] < whole - own_area / 2)
        # Strata have been added to surveys, so of the years before its first only the latest can be a loss.
        start = max((year for year in area if year < years[0]), default=years[0])
        lost = [year for year in lost if year >= start]
        if lost and share > LEAST_EFFECT and 2 * len(years) >= len(area):
            doubts.append(
                Doubt(
                    "lost-stratum",
                    f"{file}, stratum {name} in {listed(lost)}",
                    f"Stratum {name} has no haul in {listed(lost)}, so adds nothing. In other years it holds "
                    f"{share:.0%} of the estimate. Check that the export is complete.",
                    f"{name} {lost}",
                )
            )
    return doubts
