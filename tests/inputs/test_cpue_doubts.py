"""Each slip in a simulated table draws its doubt, at its lines, and the table without it draws none."""

import json

import numpy as np
import polars as pl
import pytest

from crabdata.inputs.cpue.indices import cpue_index
from crabdata.inputs.standardise import Standardisation, standardise
from crabdata.tables import Ledger

MODEL = Standardisation(formula="legal ~ year + gear + log(soak) + depth + offset(log(pots))")
ROW, YEAR, LEGAL = pl.int_range(pl.len()), pl.col("year"), pl.col("legal")


def simulated(seed=0):
    """Fifty rows in each year from 2010 to 2017."""
    random, year = np.random.default_rng(seed), np.repeat(np.arange(8), 50)
    soak, depth = random.gamma(6, 1, 400).round(1), random.normal(180, 35, 400).round()
    pots, gear = random.integers(3, 12, 400), random.integers(2, size=400)
    mean = 2 * pots * np.exp(0.1 * year + 0.4 * np.log(soak / 6) + (depth - 180) / 120 + gear / 2)
    columns = {"soak": soak, "depth": depth, "pots": pots, "gear": np.array(["round", "square"])[gear]}
    return pl.DataFrame(
        {"year": 2010 + year, **columns, "legal": random.negative_binomial(4, 4 / (4 + mean))}
    )


POTS = simulated()


def slipped(column, where, value):
    return POTS.with_columns(pl.when(where).then(value).otherwise(column).alias(column))


@pytest.mark.parametrize("seed", range(8))
def test_a_clean_table_draws_no_doubt(seed):
    assert standardise(simulated(seed), MODEL, diagnostics=False).doubts == []


SLIPS = [
    (slipped("legal", ROW == 70, LEGAL * 10), "outlying-catch", "row 71"),
    (slipped("legal", ROW.is_in([70, 300]), LEGAL * 1000), "outlying-catch", "rows 71, 301"),
    (slipped("legal", YEAR == 2013, (LEGAL * 4.2).round()), "year-unit", "rows 151-200"),
    (slipped("legal", YEAR == 2013, LEGAL * 1.13), "year-unit", "rows 151-200"),
    (slipped("soak", YEAR == 2017, pl.col("soak") * 24), "year-unit", "rows 351-400"),
    (slipped("soak", YEAR >= 2015, pl.col("soak") * 24), "year-unit", "rows 251-400"),
    (slipped("depth", YEAR == 2011, pl.col("depth") * 1.829), "year-unit", "rows 51-100"),
    (slipped("pots", YEAR == 2011, pl.col("pots") * 10), "year-unit", "rows 51-100"),
    (slipped("depth", ROW == 9, 1800), "outlying-covariate", "row 10"),
    (slipped("depth", ROW < 4, 0), "outlying-covariate", "rows 1-4"),
    (slipped("year", ROW == 120, 2102), "odd-year", "row 121"),
    (slipped("year", ROW == 120, 12), "odd-year", "row 121"),
    (slipped("year", ROW == 120, 2018), "thin-year", "row 121"),
    (POTS.filter(YEAR != 2014), "year-gap", "year 2014"),
    (pl.concat([POTS[:130], POTS[110:]]), "pasted-rows", "rows 131-150"),
    (pl.concat([POTS, POTS[350:].with_columns(YEAR + 1)]), "pasted-rows", "rows 401-450"),
    (slipped("gear", ROW == 3, pl.lit("sqaure")), "similar-levels", "row 4"),
]


@pytest.mark.parametrize(("table", "kind", "place"), SLIPS, ids=[" ".join(slip[1:]) for slip in SLIPS])
def test_a_slip_is_doubted_where_it_is(table, kind, place):
    doubts = standardise(table, MODEL, diagnostics=False).doubts
    assert (kind, f"the table, {place}") in [(doubt.kind, doubt.where) for doubt in doubts]


def test_a_few_temperatures_in_fahrenheit_are_doubted_in_a_long_table():
    celsius = 8 + ROW * 7 % 190 / 10
    table = pl.concat(map(simulated, range(3))).with_columns(
        temp=pl.when(ROW == 5).then(61).otherwise(celsius)
    )
    (doubt,) = standardise(table, Standardisation(formula="legal ~ year + temp"), diagnostics=False).doubts
    assert (doubt.kind, doubt.where) == ("outlying-covariate", "the table, row 6")


def test_the_command_names_the_line_and_strict_refuses(crabdata, tmp_path):
    SLIPS[0][0].write_csv(tmp_path / "pots.csv")
    words = ["cpue", tmp_path / "pots.csv", "--formula", MODEL.formula, "--out", tmp_path / "out"]
    assert crabdata(*words, "--strict").exit_code == 2
    assert not (tmp_path / "out").exists()
    assert "DOUBT" in crabdata(*words).output
    (doubt,) = json.loads((tmp_path / "out/manifest.json").read_bytes())["doubts"]
    assert doubt["where"].endswith("pots.csv, line 72")


def test_a_stocks_index_has_confidential_doubts_that_do_not_depend_on_the_order_of_rows():
    def doubts(table):
        ledger = Ledger()
        cpue_index("observer", table.with_columns(vessel=pl.lit("1")), MODEL, ledger, cv_over_index=False)
        return ledger.doubts

    (doubt,) = doubts(SLIPS[0][0])
    assert (doubt.where, doubt.is_public) == ("index observer, year 2011", False)
    assert doubts(SLIPS[0][0].reverse()) == [doubt]


def test_real_traps_draw_no_doubt(shared):
    traps = pl.read_csv(shared / "cpue/expected/model_frame.csv", infer_schema_length=None)
    model = Standardisation(formula="y ~ year + soak + bottom + bait + block + gear + ns(depth, 4)")
    assert standardise(traps, model, diagnostics=False).doubts == []
