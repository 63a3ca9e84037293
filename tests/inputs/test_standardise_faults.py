"""Tables and formulas that invite a wrong index. The tables are invented, and the figures are from MASS and mgcv."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from crabdata.errors import InputError
from crabdata.inputs.fishery.cpue import TicketCpue
from crabdata.inputs.standardise import Standardisation, standardise
from crabdata.settings_errors import validated

FOLDER = Path(__file__).parent / "invented_catches"
POTS = pl.read_csv(Path(__file__).parents[1] / "stats/invented_pots.csv")
ROW = pl.int_range(pl.len())


def run(table, formula, **settings):
    table = pl.read_csv(FOLDER / f"{table}.csv") if isinstance(table, str) else table
    return standardise(table, Standardisation(formula=formula, **settings))


def noted(found, words):
    return any(words in note for note in found.notes)


def same_index(found, other):
    assert_allclose(found.index["year", "value", "se"], other.index["year", "value", "se"], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "formula", "options", "index"),
    [
        ("year_not_first", "y ~ factor(month) + factor(year)", [], [0.6770, 0.9933, 1.4870]),
        ("offset_not_logged", "y ~ year + offset(log(pots))", [], [0.6804, 0.8724, 1.6848]),
        ("minus_nine", "y ~ year + depth", [], [0.7670, 0.9133, 1.4275]),
        ("stray_dot", "y ~ year + soak", [], [0.5619, 0.9845, 1.8077]),
        ("select_blanks", "y ~ year + gear + temp", ["--select"], [0.6079, 0.9535, 1.7253]),
        ("year_times_soak", "y ~ year*soak", [], [0.7036, 1.0099, 1.4073]),
        ("year_times_soak", "y ~ soak:year", [], [0.7036, 1.0099, 1.4073]),
        ("marginality", "y ~ year + gear*depth", ["--select"], [0.6999, 1.0684, 1.3372]),
        ("gear_case", "legal ~ year + vessel + gear + log(soak)", [], [0.6293, 1.1779, 1.3492]),
    ],
)
def test_the_command_and_the_api_give_the_index_of_r(crabdata, tmp_path, name, formula, options, index):
    result = crabdata("cpue", FOLDER / f"{name}.csv", "--formula", formula, "--out", tmp_path, *options)
    assert result.exit_code == 0, result.output
    found = run(name, formula, select=bool(options))
    for table in (found.index, pl.read_csv(tmp_path / "indices.csv")):
        assert table["year"].to_list() == [2020, 2021, 2022]
        assert_allclose(table["value"], index, atol=6e-5)
    assert pl.read_csv(tmp_path / "ledger.csv")["rows_kept"][-1] == found.fit.n_rows


def test_the_year_is_known_by_its_values_or_its_name():
    right = run(POTS, "y ~ year + depth")
    same_index(run(POTS.rename({"year": "fished"}), "y ~ depth + fished"), right)
    numbered = run(POTS.with_columns(pl.col("year") - 2019), "y ~ depth + year")
    assert_allclose(numbered.index["value"], right.index["value"])
    assert noted(run("year_not_first", "y ~ month"), "does not hold calendar years")
    with pytest.raises(InputError, match="needs year as a fixed term"):
        run("year_not_first", "y ~ factor(month) + (1 | year)")


def test_a_tweedie_at_its_bound_has_the_errors_of_a_quasi_poisson():
    found = run("tweedie_counts", "y ~ year", family="tweedie")
    assert noted(found, "at its bound")
    assert_allclose(found.index["se"], [0.116, 0.109, 0.094], atol=6e-4)
    assert_allclose(found.results.bse, found.evidence["coefficients"]["se"])
    grouped = pl.read_csv(FOLDER / "tweedie_counts.csv").with_columns(string=ROW % 5)
    with pytest.raises(InputError, match="standard errors would be wrong"):
        run(grouped, "y ~ year + (1 | string)", family="tweedie", power=1.01)


@pytest.mark.parametrize("effort", [pl.col("pots"), pl.col("pots") * 1.37, pl.col("pots") / 101])
def test_an_offset_must_be_logged_once(effort):
    table = pl.read_csv(FOLDER / "offset_not_logged.csv").with_columns(effort=effort, e=effort.log())
    with pytest.raises(InputError, match=r"not on the log scale.*offset\(log\(effort\)\)"):
        run(table, "y ~ year + offset(effort)")
    found = run(table, "y ~ year + offset(e)")
    assert_allclose(found.index["value"], [0.6804, 0.8724, 1.6848], atol=6e-5)
    assert not found.doubts


def test_an_offset_that_the_data_cannot_judge_is_doubted():
    found = run(POTS.with_columns(effort=pl.col("year") / 700), "y ~ year + offset(effort)")
    assert [doubt.kind for doubt in found.doubts] == ["offset-scale"]


def test_a_negative_binomial_on_rates_says_that_the_unit_matters():
    per_pot, per_100 = (run("nb_on_rates", f"{name} ~ year") for name in ("per_pot", "per_100"))
    assert noted(per_pot, "depend on its unit")
    assert noted(per_100, "depend on its unit")
    assert [doubt.kind for doubt in per_pot.doubts + per_100.doubts] == ["rate-errors"]


DEPTH = pl.col("depth")


@pytest.mark.parametrize(
    ("column", "values", "code", "term"),
    [
        ("depth", DEPTH, -1, "depth"),
        ("x", DEPTH, -99, "log(x)"),
        ("x", DEPTH * 4, 999, "ns(x, 2)"),
        ("x", DEPTH * 7, 999, "x"),
        ("x", DEPTH / 10 - 11.8, -9, "x"),
        ("x", -DEPTH, -999.9, "x"),
        ("x", (DEPTH / 10 + 165 + 180) % 360 - 180, -99, "x"),
        ("x", DEPTH % 3, -9, "factor(x)"),
        ("x", DEPTH, 9999, "offset(log(x))"),
        ("y", pl.col("y"), 9999, "depth"),
    ],
)
def test_a_code_for_a_missing_value_is_missing(column, values, code, term):
    table = POTS.with_columns(pl.when(ROW < 25).then(code).otherwise(values).alias(column))
    found = run(table, f"y ~ year + {term}")
    same_index(found, run(table[25:], f"y ~ year + {term}"))
    assert (found.doubts[0].kind, found.doubts[0].where) == ("missing-code", "the table, rows 1-25")


@pytest.mark.parametrize(
    ("values", "value"), [(DEPTH // 5 - 29, -9), (DEPTH / 10 - 109, -99), (DEPTH, 99), (DEPTH // 20 - 5, -1)]
)
def test_a_real_value_that_resembles_a_code_stays(values, value):
    found = run(POTS.with_columns(x=pl.when(ROW < 2).then(value).otherwise(values)), "y ~ year + x")
    assert found.fit.n_rows == POTS.height
    assert not found.doubts


def test_text_among_numbers_is_refused_where_it_could_be_a_level():
    for values, mark in ((DEPTH, "deep"), (DEPTH % 3, ".")):
        table = POTS.with_columns(x=pl.when(ROW == 4).then(pl.lit(mark)).otherwise(values.cast(pl.String)))
        with pytest.raises(InputError, match=rf'(?s)factor\(x\).*row 5: x "{mark}"'):
            run(table, "y ~ year + x")
    same_index(run(table.cast({"x": pl.Categorical}), "y ~ year + x"), run(table, "y ~ year + factor(x)"))


def test_an_empty_column_is_named_with_its_file(crabdata, tmp_path):
    formula = "legal ~ year + vessel + gear + log(soak)"
    result = crabdata("cpue", FOLDER / "no_vessels.csv", "--formula", formula, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "vessel is empty" in result.output
    assert "no_vessels.csv" in result.output
    assert "gear" not in result.output


def test_a_bad_setting_is_an_input_error_and_keeps_its_place_in_a_stock():
    with pytest.raises(InputError, match="theta: should be greater"):
        Standardisation(formula="y ~ year", theta=-1)
    with pytest.raises(InputError, match=r"^at indices/a/theta: indices\.a\.theta: should be greater"):
        given = {"indices": {"a": {"formula": "cpue ~ year", "theta": -1}}}
        validated(TicketCpue, given, lambda keys: "at " + "/".join(keys))


def test_a_year_lost_to_blanks_is_named():
    found = run("select_blanks", "y ~ year + gear + temp")
    assert noted(found, "every row of 2020")
    assert [doubt.kind for doubt in found.doubts] == ["lost-year"]


def test_numbered_blocks_are_still_blocks():
    table = pl.read_csv(FOLDER / "year_times_soak.csv").with_columns(block="soak")
    found = run(table, "y ~ year*block")
    same_index(found, run(table, "y ~ year:factor(soak)"))
    assert "year_block_cells" in found.evidence


def test_a_slope_for_each_year_predicts_as_the_year_alone_does():
    table = pl.read_csv(FOLDER / "year_times_soak.csv")
    found = run(table, "y ~ year*log(soak)", theta=8)
    at_mean = pl.DataFrame({"year": [2020, 2021, 2022], "soak": np.exp(table["soak"].log().mean())})
    predicted = found.results.predict(at_mean)
    assert_allclose(predicted / np.exp(np.log(predicted).mean()), found.index["value"])


@pytest.mark.parametrize(
    ("terms", "aic", "df"),
    [
        ("s(depth)", 705.9459, 9.448392),
        ("s(depth, bs = 'cr')", 706.1639, 9.405705),
        ("s(depth) + (1 | string)", 682.7392, 16.86575),
    ],
)
def test_an_additive_models_aic_is_mgcvs(terms, aic, df):
    found = run(POTS, f"y ~ year + {terms}")
    assert_allclose([found.results.aic, found.fit.n_parameters], [aic, df], atol=3e-4)


@pytest.mark.parametrize("settings", [{}, {"r2_step": "backward"}, {"force": ["gear:depth"]}])
def test_an_interaction_is_never_without_its_parts(settings):
    found = run(
        "marginality", "y ~ year + gear*depth", select=True, least_caic_drop=0, least_r2_gain=0.1, **settings
    )
    terms = {term.label for term in found.fit.terms}
    assert "gear" in terms
    assert "gear:depth" not in terms or "depth" in terms


@pytest.mark.parametrize("terms", ["gear", "gear + depth", "gear + (1 | string)"])
def test_a_level_without_catch_has_no_weight_at_a_power_near_two(terms):
    is_empty = (pl.col("year") == 2020) & (ROW % 2 == 0)
    table = POTS.with_columns(
        gear=pl.when(is_empty).then(pl.lit("torn")).otherwise(pl.lit("whole")),
        y=pl.when(is_empty).then(0).otherwise(pl.col("y") + 0.5),
    )
    found, without = (
        run(each, f"y ~ year + {terms}", family="tweedie", power=1.99)
        for each in (table, table.filter(~is_empty))
    )
    assert found.converged
    same_index(found, without)
    assert found.results.deviance == pytest.approx(without.results.deviance, rel=1e-4)
