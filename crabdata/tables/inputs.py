"""The tables that an assessment takes."""

import polars as pl

from crabdata.tables.schema import Column, Rule, Table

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
    Column("multiplier", "number", "The factor on the value, if not the series' own.", optional=True),
)
OVERRIDES = tuple(column.name for column in _OVERRIDES)

INDICES = Table(
    "indices",
    "One row per index of abundance and year.",
    (
        Column("index", "text", "The index's name, as the model refers to it."),
        YEAR,
        Column("value", "number", "The estimate. A standardised CPUE has geometric mean 1.", minimum=0),
        _CV,
        Column("unit", "text", 'The unit of the value, such as "t", "crab" or "crab/pot".', optional=True),
        Column("se", "number", "Standard error of the logarithm of the value.", optional=True, minimum=0),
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
        Column("value", "number", "The catch, before any handling mortality.", minimum=0),
        _CV,
        Column("unit", "text", 'The unit of the value, such as "t" or "crab".', optional=True),
        Column("effort", "number", "Fishing effort, such as pot lifts.", optional=True, minimum=0),
        Column(
            "handling_mortality",
            "number",
            "The share of discarded crab that die.",
            optional=True,
            minimum=0,
            maximum=1,
        ),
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


SIZE_COMPOSITIONS = Table(
    "size_compositions",
    "One row per size class of a sample. A sample is a series in a year.",
    (
        _SERIES,
        YEAR,
        Column("size_mm", "number", "Lower bound of the size class.", unit="mm", minimum=0),
        Column("proportion", "number", "The class's share of the sample.", minimum=0, maximum=1),
        Column("sample_size", "number", "The sample's input size, repeated on each of its rows.", minimum=0),
        *_OVERRIDES,
    ),
    key=("series", "year", *OVERRIDES, "size_mm"),
    rules=(
        Rule(
            "the proportions of the sample do not sum to 1.",
            # A sample may be split by sex, shell condition or maturity, and sum to 1 only as a whole.
            _sums_to_one("series", "year", *OVERRIDES)
            | _sums_to_one("series", "year", "fleet", "season", "type"),
            ("series", "year", "size_mm", "proportion"),
        ),
        Rule(
            "the rows of one sample give different sample sizes.",
            (pl.col("sample_size").min() == pl.col("sample_size").max()).over("series", "year", *OVERRIDES),
            ("series", "year", "sample_size"),
        ),
    ),
    keep_other_columns=True,
)

# In each of these the first column names the series.
INPUT_TABLES = {table.name: table for table in (INDICES, CATCH, SIZE_COMPOSITIONS)}
