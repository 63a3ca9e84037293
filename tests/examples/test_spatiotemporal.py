"""The scenario with the agency's spatio-temporal index, on a coarse mesh. The benchmarks run it whole."""

import shutil

import numpy as np
import polars as pl
import pytest

from crabdata import build_inputs

COARSE = """
[scenarios.coarse]
description = "Quick."
remove = [
    "inputs.fishery.observer_cpue.indices.year_block_early",
    "inputs.fishery.observer_cpue.indices.year_block_late",
    "inputs.fishery.observer_cpue.indices.observer_early",
    "inputs.fishery.observer_cpue.indices.observer_late",
    "inputs.fishery.ticket_cpue",
    "inputs.survey",
]
inputs.fishery.observer_cpue.indices.spatiotemporal.fields = { knots = 15, spatiotemporal = "off" }
"""


@pytest.mark.long
def test_one_fit_gives_a_series_for_each_period_that_follows_the_truth(example_run, tmp_path):
    folder = shutil.copytree(example_run("eag").folder, tmp_path / "eag")
    with (folder / "stock.toml").open("a", encoding="utf-8") as file:
        file.write(COARSE)
    inputs = build_inputs(folder, "spatiotemporal+coarse")
    indices, truth = inputs.tables["indices"], pl.read_csv(folder / "truth.csv").filter(area="EAG")
    assert indices["value"].log().sum() == pytest.approx(0, abs=1e-9)
    assert {"grid.csv", "land.csv"} <= {path.name for path in inputs.ledger.files.values()}
    for period, years in {"early": 10, "late": 17}.items():
        both = indices.filter(index=f"spatiotemporal_{period}").join(
            truth.filter(series=f"observer_{period}"), "year"
        )
        assert len(both) == years
        assert np.log(both["value"] / both["value_right"]).std() < 2 * both["cv"].mean()
