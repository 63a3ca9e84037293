"""Repeated small simulations. `python tests/inputs/test_standardise_coverage.py` prints the docs' figures."""

import numpy as np
import polars as pl
import pytest

from crabdata.inputs.standardise import Standardisation, standardise

YEARS, WEIGHTS = 8, np.array([4.0, 14, 18, 9])
TREND = np.sin(np.arange(YEARS)) / 3


def simulated(random, *, interaction_sd=0.0, string_sd=0.0, gaps=False, tweedie=False, per_string=5):
    """Pots on 320 strings, and the true index. Soaks lengthen and the better vessels stay."""
    year, block = np.divmod(np.arange(320) // 10, 4)
    vessel = random.binomial(4, 0.3 + 0.05 * year)
    strings = {"year": year, "block": block, "vessel": vessel, "string": np.arange(320)}
    pots = {name: np.repeat(values, per_string) for name, values in strings.items()}
    soak = random.gamma(4, 2 + pots["year"] / 4)
    density = np.exp(TREND[:, None] + [0, 0.3, -0.2, 0.1] + random.normal(0, interaction_sd, (YEARS, 4)))
    others = 0.1 * pots["vessel"] + 0.4 * soak / (soak + 5) + random.normal(0, string_sd, 320)[pots["string"]]
    mean = 5 * density[pots["year"], pots["block"]] * np.exp(others)
    if tweedie:  # Power 1.5 and scale 2.
        legal = random.gamma(random.poisson(np.sqrt(mean)), np.sqrt(mean))
    else:
        legal = random.negative_binomial(1.5, 1.5 / (1.5 + mean))
    table = pl.DataFrame({**pots, "soak": soak.round(), "legal": legal})
    if gaps:
        table = table.filter(~(pl.col("year") * 4 + pl.col("block")).is_in([5, 14, 16, 20, 24, 26, 28]))
    truth = np.log(density @ WEIGHTS)
    return table, np.exp(truth - truth.mean())


TERMS = "factor(vessel) + ns(soak, 3)"
GLM = {"formula": f"legal ~ year + factor(block) + {TERMS}"}
BY_BLOCK = {
    "formula": f"legal ~ year:block + {TERMS}",
    "year_block": {"weights": dict(zip("0123", WEIGHTS, strict=True))},
}
MIXED = {"formula": f"legal ~ year + {TERMS} + (1 | block/string)"}
ADDITIVE = {"formula": "legal ~ year + factor(block) + factor(vessel) + s(soak, k = 5)", "family": "tweedie"}
CASES = {
    "GLM": (GLM, {}),
    "GLM, selected": ({**GLM, "select": True}, {}),
    "GLM, strings differ": (GLM, {"string_sd": 0.6}),
    "Year:Block": (BY_BLOCK, {"interaction_sd": 0.3}),
    "Year:Block with gaps": (BY_BLOCK, {"interaction_sd": 0.3, "gaps": True}),
    "Year:Block with gaps, large": (BY_BLOCK, {"interaction_sd": 0.3, "gaps": True, "per_string": 50}),
    "mixed": (MIXED, {"string_sd": 0.6}),
    "additive": (ADDITIVE, {"tweedie": True}),
}


def performance(case, repeats):
    """For each form of the index: its limits' coverage, and the largest mean log error of any year."""
    (settings, world), random, tables = CASES[case], np.random.default_rng(1), []
    for _ in range(repeats):
        table, truth = simulated(random, **world)
        found = standardise(table, Standardisation(**settings))
        assert found.converged
        forms = found.evidence.get("index_forms", found.index.with_columns(form=pl.lit("canonical")))
        tables.append(forms.with_columns(truth=truth[forms["year"]]))
    error, covered = (pl.col("value") / pl.col("truth")).log(), pl.col("truth").is_between("lower", "upper")
    by_year = (
        pl.concat(tables)
        .group_by("form", "year")
        .agg(coverage=covered.mean(), bias=error.mean(), bias_z=error.mean() / error.std() * repeats**0.5)
    )
    by_form = by_year.group_by("form").agg(
        pl.mean("coverage"), pl.col("bias", "bias_z").abs().max(), worst_year=pl.min("coverage")
    )
    return {row.pop("form"): row for row in by_form.sort("form").iter_rows(named=True)}


@pytest.mark.parametrize(
    ("case", "covers", "falls_short"),
    [
        ("GLM", "canonical", None),
        ("Year:Block with gaps, large", "full", "report"),
        ("mixed", "canonical", "predicted"),
        ("additive", "canonical", None),
    ],
)
@pytest.mark.long
def test_the_index_is_unbiased_and_its_limits_cover(case, covers, falls_short):
    found = performance(case, repeats=25)
    assert 0.91 < found[covers]["coverage"] < 0.998  # Three binomial SEs about 0.954, for 200 limits.
    assert found[covers]["bias_z"] < 3.5
    if falls_short:
        assert found[falls_short]["coverage"] < 0.91


if __name__ == "__main__":
    for name in CASES:
        for form, figures in performance(name, repeats=200).items():
            print(name, form, {key: round(value, 3) for key, value in figures.items()})
