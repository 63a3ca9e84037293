"""The tables that an assessment takes."""

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table

YEAR = Column("year", "integer", "The crab year or survey year.", minimum=1800, maximum=2300)
_CV = Column("cv", "number", "Coefficient of variation of the value.", minimum=0)
_SERIES = Column("series", "text", "The series' name, as the model refers to it.")

# Null unless the row departs from its series' setting in the model.
_OVERRIDES = (
    Column("fleet", "text", "The fleet, if not the series' own.", optional=True),
    Column("season", "integer", "The season, if not the series' own.", optional=True, minimum=0),
    Column(
        "sex", "text", "The sex, if not the series' own.", optional=True, codes=("male", "female", "both")
    ),
    Column(
        "shell",
        "text",
        "Shell condition, if not the series' own.",
        optional=True,
        codes=("new", "old", "both"),
    ),
    Column(
        "maturity",
        "text",
        "Maturity, if not the series' own.",
        optional=True,
        codes=("immature", "mature", "both"),
    ),
    Column(
        "type",
        "text",
        "The part of the catch, if not the series' own.",
        optional=True,
        codes=("retained", "discarded", "total"),
    ),
    Column("timing", "number", "The fraction of the season gone by, if not the series' own.", optional=True),
    Column(
        "multiplier",
        "number",
        "A factor on the value. It is applied on reading, and outputs then hold 1.",
        optional=True,
    ),
)
OVERRIDES = tuple(column.name for column in _OVERRIDES)
_MEASURE = Column(
    "measure",
    "text",
    "What the value is, if not the series' own.",
    optional=True,
    codes=("biomass", "numbers"),
)

INDICES = Table(
    "indices",
    "One row per index of abundance and year.",
    (
        Column("index", "text", "The index's name, as the model refers to it."),
        YEAR,
        Column(
            "value",
            "number",
            "The estimate. A standardised CPUE has geometric mean 1.",
            minimum=0,
            any_unit=True,
        ),
        _CV,
        Column("unit", "text", 'The unit of the value, such as "t", "crab" or "crab/pot".', optional=True),
        Column("se", "number", "Standard error of the logarithm of the value.", optional=True, minimum=0),
        _MEASURE,
        *_OVERRIDES,
    ),
    key=("index", "year", *OVERRIDES),
    keep_other_columns=True,
)

CATCH = Table(
    "catch",
    "One row per catch series and year.",
    (
        _SERIES,
        YEAR,
        Column("value", "number", "The catch, before any handling mortality.", minimum=0, any_unit=True),
        _CV,
        Column("unit", "text", 'The unit of the value, such as "t" or "crab".', optional=True),
        Column(
            "effort", "number", "Fishing effort, such as pot lifts.", optional=True, minimum=0, any_unit=True
        ),
        Column(
            "handling_mortality",
            "number",
            "The share of discarded crab that die.",
            optional=True,
            minimum=0,
            maximum=1,
        ),
        _MEASURE,
        *_OVERRIDES,
    ),
    key=("series", "year", *OVERRIDES),
    keep_other_columns=True,
)

PRINTED_ROUNDING = 0.02


def _sums_to_one(*sample: str) -> pl.Expr:
    proportion = pl.col("proportion")
    total = pl.when(proportion.null_count() == 0).then(proportion.sum())
    return ((total - 1).abs() <= PRINTED_ROUNDING + 1e-12).over(sample)


_SAMPLE = ("series", "year", "season", "sample")

SIZE_COMPOSITIONS = Table(
    "size_compositions",
    "One row per size class of a sample. A sample is a series in a year, and may be split by sex, shell "
    "condition or maturity: its proportions sum to 1 as a whole.",
    (
        _SERIES,
        YEAR,
        Column("size_mm", "number", "Lower bound of the size class.", unit="mm", minimum=0),
        Column("proportion", "number", "The class's share of the sample.", minimum=0, maximum=1),
        Column("sample_size", "number", "The sample's input size, repeated on each of its rows.", minimum=0),
        Column("sample", "integer", "Tells apart several samples of one year and season.", optional=True),
        *_OVERRIDES,
    ),
    key=("series", "year", "sample", *OVERRIDES, "size_mm"),
    rules=(
        Rule(
            "the proportions of the sample do not sum to 1.",
            _sums_to_one(*_SAMPLE),
            ("series", "year", "size_mm", "proportion"),
        ),
        Rule(
            "the rows of one sample give different sample sizes.",
            (pl.col("sample_size").min() == pl.col("sample_size").max()).over(_SAMPLE),
            ("series", "year", "sample_size"),
        ),
    ),
    keep_other_columns=True,
)

_SEX = Column("sex", "text", "The crab's sex.", codes=("male", "female"))

TAGS = Table(
    "tags",
    "One row per group of tagged crab that were released and recaptured alike.",
    (
        _SEX,
        Column("release_size_mm", "number", "Size at release.", unit="mm", minimum=0),
        Column("recapture_size_mm", "number", "Size at recapture.", unit="mm", minimum=0),
        Column("years_at_liberty", "integer", "The moulting seasons in between.", minimum=1, maximum=50),
        Column("fleet", "text", "The fleet that recaptured them."),
        Column("recapture_year", "integer", "The year whose selectivity applies."),
        Column("crab", "integer", "How many.", minimum=0),
        Column("growth_year", "integer", "The year whose growth applies, if not the first.", optional=True),
    ),
)

GROWTH_INCREMENTS = Table(
    "growth_increments",
    "One row per observed moult.",
    (
        _SEX,
        Column("size_mm", "number", "Size before the moult.", unit="mm", above=0),
        Column("increment_mm", "number", "Growth at the moult.", unit="mm", above=0),
        Column("cv", "number", "Standard deviation of the increment's logarithm.", above=0),
    ),
)

COVARIATES = Table(
    "covariates",
    "One row per environmental series and year.",
    (_SERIES, YEAR, Column("value", "number", "The covariate, in any unit.", any_unit=True)),
    key=("series", "year"),
)

INPUT_TABLES = {
    table.name: table for table in (INDICES, CATCH, SIZE_COMPOSITIONS, TAGS, GROWTH_INCREMENTS, COVARIATES)
}
