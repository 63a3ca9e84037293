import json
import subprocess
import sys

import polars as pl
import pytest
from numpy.testing import assert_allclose

from crabdata.stats import newton

# Gear 7 catches twice what gear 5 does, and 2006 four times what 2005 does.
CELLS = [(2005, 5, 2)] * 3 + [(2005, 7, 4), (2006, 5, 8)] + [(2006, 7, 16)] * 3
ROWS = [f"{year},{gear},{mean * share},1.5" for year, gear, mean in CELLS for share in (0.5, 1.5)]
FORMULA = "legal ~ year + factor(gear)"


@pytest.fixture
def cpue(crabdata, tmp_path):
    def run(*options, rows=ROWS, header="Year,Gear,Legal,Soak days", formula=FORMULA):
        (tmp_path / "pots.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return crabdata(
            "cpue", tmp_path / "pots.csv", "--formula", formula, "--out", tmp_path / "out", *options
        )

    return run


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def test_a_table_becomes_an_index(cpue, tmp_path):
    result = cpue("--theta", 2, "--name", "observer", rows=[*ROWS, "2006,,3,1", "2007,5,0,1"])
    assert result.exit_code == 0, result.output
    index = pl.read_csv(tmp_path / "out/indices.csv")
    assert index.columns[:4] == ["index", "year", "value", "cv"]
    assert index["index", "year"].rows() == [("observer", 2005), ("observer", 2006)]
    assert_allclose(index["value", "nominal_cpue"], [[0.5, 2.5], [2, 14]], rtol=1e-7)
    ledger = pl.read_csv(tmp_path / "out/ledger.csv")
    assert ledger["rule", "rows_kept"].rows() == [("read", 18), ("incomplete", 17), ("no_catch", 16)]
    assert "Nothing was caught in 2007" in result.output
    assert json.loads((tmp_path / "out/manifest.json").read_bytes())["settings"]["theta"] == 2


def test_the_files_do_not_depend_on_how_the_table_was_saved(cpue, tmp_path):
    cpue()
    first = tables_in(tmp_path / "out")
    european = [row.replace(",", ";").replace(".", ",") for row in reversed(ROWS)]
    assert cpue(rows=european, header="Observer pots\n\nYEAR;gear;legal;soak").exit_code == 0
    assert tables_in(tmp_path / "out") == first


def test_diagnostics_can_be_skipped(cpue, tmp_path):
    cpue()
    everything = tables_in(tmp_path / "out")
    cpue("--no-diagnostics")
    kept = ("indices.csv", "ledger.csv", "summary.csv", "coefficients.csv")
    assert "residuals.csv" in everything
    assert tables_in(tmp_path / "out") == {name: everything[name] for name in kept}


def test_options_reach_the_model(cpue, tmp_path):
    weights = ["--weight", "5=3", "--weight", "7=1", "--min-rows", 0, "--variance", "full"]
    assert cpue("--theta-grid", "0.5:1.5:0.5", *weights, formula="legal ~ year:gear").exit_code == 0
    assert pl.read_csv(tmp_path / "out/aic_by_theta.csv")["theta"].to_list() == [0.5, 1, 1.5]
    assert pl.read_csv(tmp_path / "out/year_block_cells.csv")["weight"].to_list() == [3, 1, 3, 1]
    assert cpue("--select", "--force", "gear", "--family", "tweedie", "--power", 1.2).exit_code == 0
    assert pl.read_csv(tmp_path / "out/summary.csv")["formula", "power"].row(0) == (FORMULA, 1.2)
    assert not (tmp_path / "out/year_block_cells.csv").exists()


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ([], {"formula": "legal ~ year + gaer"}, 'Did you mean "Gear"'),
        ([], {"formula": "legal ~ year +"}, "cannot be read at its end"),
        ([], {"rows": ["2005,5,many,1", *ROWS]}, 'line 2: legal "many"'),
        ([], {"rows": ["2005,5,-9,1", *ROWS]}, "line 2: legal"),
        (
            [],
            {"rows": ["2005,5,1,1.O", *ROWS * 10], "formula": "legal ~ year + soak_days"},
            'line 2: soak_days "1.O"',
        ),
        ([], {"rows": []}, "No row has a value"),
        (["--theta", 0], {}, "theta"),
        (["--theta", "nan"], {}, "theta"),
        (["--theta", 1, "--family", "tweedie"], {}, "theta belongs"),
        (["--theta-grid", "1:2:0"], {}, "FIRST:LAST"),
        (["--spline-df", "gear=1:3"], {}, "needs one ns(gear)"),
        (["--force", "gear"], {}, "without select"),
        (["--min-rows", 0], {}, "year:block"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(cpue, tmp_path, options, changes, message):
    result = cpue(*options, **changes)
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()


def test_a_fit_that_does_not_converge_is_written_and_marked(cpue, tmp_path, monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    result = cpue()
    assert result.exit_code == 3
    assert "did not converge" in result.output
    assert not pl.read_csv(tmp_path / "out/summary.csv")["converged"].item()
    assert pl.read_csv(tmp_path / "out/indices.csv").height == 2


def test_the_command_loads_statsmodels_but_no_slow_library_that_it_does_not_use(cpue, tmp_path):
    cpue()
    words = ["cpue", str(tmp_path / "pots.csv"), "--formula", FORMULA, "--out", str(tmp_path / "out")]
    script = "import sys, crabdata.commands as c; c.main(standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script, *words], capture_output=True, text=True, check=True
    )
    assert {"statsmodels", "pandera", "scipy.stats", "scipy.optimize"} & {*loaded.stdout.split()} == {
        "statsmodels"
    }
    assert json.loads((tmp_path / "out/manifest.json").read_bytes())["fitters"] == {"cpue": "statsmodels GLM"}
