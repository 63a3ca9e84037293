import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from crabdata.bundled import bundled
from crabdata.examples import EXAMPLES
from crabdata.outputs.bundle import Outputs
from crabdata.pipeline.assess import assess
from crabdata.report.blocks import formatted
from crabdata.tables.marks import public_table


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_browser_shows_each_example_with_no_error_and_no_request(opened, example_report, example):
    report = example_report(example)
    page, events = opened(report.folder / "report.html")
    summary = json.loads((report.folder / "assessment.json").read_bytes())
    first_screen = page.locator("header").inner_text()
    assert summary["stock"] in first_screen
    assert f"{formatted(summary['reference_points']['ofl'])} t" in first_screen
    assert f"{formatted(summary['abc'])} t" in first_screen
    assert ("SIMULATED DATA" in first_screen) == summary["simulated"]
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(report.figures()) > 3
    assert min(widths) > 0

    # The width of A4 paper within its margins.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert max(page.eval_on_selector_all("figure", "all => all.map(each => each.offsetHeight)")) < 940
    assert events == []


def test_the_browser_check_would_notice_a_fault(opened, tmp_path):
    (tmp_path / "bad.html").write_text("<img src=absent.png><script>absent()</script>", encoding="utf-8")
    _, events = opened(tmp_path / "bad.html")
    assert {"request", "error"} <= {event.partition(":")[0] for event in events}


def test_a_fitted_stock_has_the_figures_that_reviewers_expect(example_report):
    report = example_report("smbkc")
    assert report.figures() >= {
        *("mmb", "control-rule", "coverage", "indices", "fit-catch", "fit-indices", "fit-sizes-trawl_survey"),
        *("recruitment", "fishing-mortality", "selectivity", "biology"),
    }
    assert {"MMB (t)", "Dynamic B0", "MSST"} <= {*report.words_in("mmb")}
    assert "Index (t)" in report.words_in("fit-indices")
    assert "Converged" in report.page
    assert not (report.folder / "CONFIDENTIAL.txt").exists()


def test_the_management_table_is_in_tonnes_and_million_pounds(example_report):
    report = example_report("pibkc")
    tonnes, pounds = (report.row(f"management-{unit}", "2018/19") for unit in ("t", "million-lb"))
    # The 2019 report prints an OFL of 1.16 t or 0.0026 million lb, and a total catch of 0.41 t.
    assert float(tonnes["OFL (t)"]) == 1.16
    assert round(float(pounds["OFL (million lb)"]), 4) == 0.0026
    assert round(float(tonnes["Total catch mortality (t)"]), 2) == 0.41
    assert float(pounds["MSST (million lb)"]) == pytest.approx(float(tonnes["MSST (t)"]) * 2204.62262e-6)


def test_two_runs_give_the_same_bytes(example_run, example_report, tmp_path):
    words = ["run", example_run("pibkc").folder, "--out", tmp_path]
    subprocess.run([sys.executable, "-c", "from crabdata.commands import main; main()", *words], check=True)
    for name, content in example_report("pibkc").released().items():
        assert (tmp_path / name).read_bytes() == content, name


def test_no_report_imports_none_of_it(copy_of, tmp_path):
    script = (
        "import sys; from crabdata.commands import main; main(standalone_mode=False);"
        "sys.exit(bool({'matplotlib', 'jinja2', 'crabdata.report'} & {*sys.modules}))"
    )
    words = ["run", copy_of("pibkc"), "--no-report", "--out", tmp_path]
    subprocess.run([sys.executable, "-c", script, *words], check=True)
    assert (tmp_path / "assessment.json").exists()
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"converged": False}, "NOT CONVERGED"),
        ({"converged": None, "evaluated_at": "fit.par"}, "EVALUATED, NOT FITTED"),
        ({"simulated": True}, "SIMULATED DATA"),
    ],
)
def test_a_caution_is_on_the_page_and_on_every_figure_and_table(drawn, changes, caution):
    outputs = assess(bundled("raw") / "pibkc").outputs
    outputs.simulated = changes.get("simulated", False)
    outputs.summaries = [limits.model_copy(update=changes) for limits in outputs.summaries]
    released = drawn(outputs).released()
    assert {"figures/mmb.svg", "tables/management-t.csv"} <= released.keys()
    assert [name for name, content in released.items() if caution.encode() not in content] == []


def test_densities_are_mapped(drawn):
    outputs = Outputs("build-indices")
    east, north = np.divmod(np.arange(12), 3)
    cells = {"east_km": 10.0 * east, "north_km": 10.0 * north, "knot": 1 + (east > 1)}
    outputs.add_table(
        "evidence/trawl/spatial_cells.csv",
        public_table(pl.DataFrame(cells | {"latitude": 57.0, "longitude": -170.0})),
    )
    densities = {"year": [2001, 2001, 2002, 2002], "knot": [1, 2, 1, 2], "density_t_per_nmi2": [0, 0, 0.5, 2]}
    outputs.add_table(
        "evidence/trawl/spatial_densities.csv", public_table(pl.DataFrame(densities, strict=False))
    )
    report = drawn(outputs)
    assert {"2001", "2002", "East (km)"} <= {*report.words_in("density-trawl")}
    assert "57.0\u00b0N, 170.0\u00b0W" in report.page


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (44.5402, "44.54"),
        (123456.7, "123,457"),
        (0.18, "0.18"),
        (41.2962, "41.30"),
        (-7.6e-7, "-7.60e-07"),
        (0.0, "0"),
    ],
)
def test_numbers_are_rounded_for_reading(value, text):
    assert formatted(value) == text
