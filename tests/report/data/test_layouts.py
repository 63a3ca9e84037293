"""Tables that fit the page, maps, and the blocks of an index."""

import numpy as np
import polars as pl
import pytest

from crabdata.inputs.cpue.release import marked_evidence, sampling
from crabdata.outputs.bundle import Outputs
from crabdata.report import contents, maps
from crabdata.report.blocks import Table
from crabdata.report.page import report_files
from crabdata.report.results import released, released_together
from crabdata.report.sections.surveys import anisotropy
from crabdata.report.widths import PAGE_DIGITS, column_digits
from crabdata.stats.spatial.fields import ellipse_of, metric_of
from crabdata.tables.vessels import too_few


def with_table(name, rows):
    outputs = Outputs("build-indices")
    outputs.add_input_table(name, rows)
    return outputs


@pytest.mark.parametrize("n_classes", [3, 20, 70])
def test_size_classes_are_summed_until_they_fit_the_page(shown, n_classes):
    rows = pl.DataFrame({"size_mm": 25.0 + 5 * np.arange(n_classes)}).join(
        pl.DataFrame({"year": [2001, 2001, 2002, 2002], "sex": ["male", "female"] * 2}), how="cross"
    )
    rows = rows.with_columns(
        series=pl.lit("pots"), proportion=0.5 / n_classes, sample_size=50.0, crab_measured=812
    )
    rows = rows.with_columns(n_vessels=pl.col("year") - 1999)
    found = shown(released(with_table("size_compositions", rows)))
    tables = [table for name, table in found.tables.items() if name.startswith("size-shares")]
    together = -(-n_classes // 10)
    assert [h for table in tables for h in table.headings if h.isdigit()] == [
        f"{25 + 5 * n}" for n in range(0, n_classes, together)
    ]
    for table in tables:
        assert (
            sum(
                column_digits(head, cells, 4)
                for head, *cells in zip(table.headings, *table.rows, strict=True)
            )
            <= PAGE_DIGITS
        )
        assert {cell for row in table.rows if row[0] == "2001" for cell in row[2:]} <= {"withheld", None}
        assert table.rows[-1][-1] == pytest.approx(0.5 * together / n_classes, abs=5e-4)
    assert found.tables["sample-sizes"].rows == [["2001", "withheld", "withheld"], ["2002", 812, 50]]


def test_a_year_fewer_or_another_unit_is_the_same_series(shown):
    now = pl.DataFrame({"series": "landed", "year": [2001, 2002], "value": [1500.0, 1600.0], "unit": "t"})
    before = now.head(1).with_columns(pl.col("value") / 1000, unit=pl.lit("1000 t"))
    revised = now.with_columns(pl.col("value") + 1)
    models = {label: with_table("catch", rows) for label, rows in (("A", now), ("B", before), ("C", revised))}
    table = shown(released_together(models)).tables["catch"]
    assert table.headings == ["Crab year", "landed (A, B), in t", "landed (C), in t"]
    assert table.rows == [["2001/02", 1500, 1501], ["2002/03", 1600, 1601]]


CELLS = pl.DataFrame(
    {
        "year": np.repeat([2001, 2002, 2003], 3),
        "block": ["A", "B", "C"] * 3,
        "n_rows": [20, 20, 20, 20, 20, 20, 20, 20, 0],
        "n_vessels": [3, 3, 3, 2, 3, 3, 3, 3, 0],
        "filled": [False] * 8 + [True],
        "weight": [10.0, 20, 30] * 3,
        "b": [1.0, 1, 2, 2, 2, 4, 8, 6, 2],
    }
)


def test_the_sum_over_blocks_gives_away_no_thin_cell():
    # The sums are 4, 8 and 16, with a geometric mean of 8.
    steps = sampling(CELLS, too_few())
    assert steps["index_value"].to_list() == pytest.approx(np.repeat([0.5, 1, 2], 3))
    assert (steps["of_index"] * 8).round(9).to_list() == [1, 1, 2, None, None, 4, 8, None, None]
    assert sampling(CELLS.with_columns(n_vessels=3), too_few())["of_index"].null_count() == 0


def test_nor_is_an_index_shown_in_steps_if_it_is_not_among_the_inputs():
    summary = pl.DataFrame({"formula": ["legal ~ year:block"], "n_vessels": [5]})
    tables = {
        "pots/summary": summary,
        "pots/year_block_cells": CELLS,
        "indices": pl.DataFrame({"index": ["other"], "year": [2001]}),
    }
    excerpt = marked_evidence("pots/year_block_cells", tables).excerpt
    assert excerpt["of_index"].count() == excerpt["index_value"].count() == 0


def test_ground_and_variances_of_two_vessels_are_not_released():
    effects = pl.DataFrame({"term": ["(1 | vessel)", "(1 | block)"], "n_levels": [2, 2], "sd": [0.3, 0.4]})
    ground = pl.DataFrame({"year": 2001, "block": ["A", "B"], "cells": [7, 9], "n_vessels": [2, 3]})
    tables = {"pots/summary": pl.DataFrame({"formula": ["legal ~ year"], "n_vessels": [5]})}
    tables |= {"pots/random_effects": effects} | dict.fromkeys(
        ("blocks", "block_squares", "cells_by_year"), ground
    )
    assert marked_evidence("pots/random_effects", tables).excerpt["sd"].to_list() == [None, 0.4]
    assert marked_evidence("cells_by_year", tables).excerpt["cells"].to_list() == [None, 9]
    for name in ("blocks", "block_squares"):
        assert marked_evidence(name, tables).excerpt["block"].to_list() == ["B"]


@pytest.mark.parametrize(
    ("latitude", "given", "mapped"),
    [
        (52.0, [178.0, 179.5, -179.0], [-182, -180.5, -179]),
        (52.0, [173.0, 175.0, 177.0], [-187, -185, -183]),
        (60.0, [172.0, 173.0, 174.0], [-172, -173, -174]),
        (57.0, [190.0, 191.0, 192.0], [-170, -169, -168]),
        (57.0, [-165.0, -166.0, -16.7, None, -167.0], [-165, -166, -167]),
    ],
)
def test_a_map_has_no_seam_and_leaves_out_a_mistyped_place(latitude, given, mapped):
    assert (
        maps.placed(pl.DataFrame({"latitude": latitude, "longitude": given}))["longitude"].to_list() == mapped
    )


def test_a_pot_survey_is_mapped_though_a_position_is_not_a_number(tmp_path, built, shown):
    pots = [f"2001,{n},1,60.{n},-172.{n}" for n in (1, 2, 3)] + ["2001,4,1,60 24.5N,172 10.1W"]
    (tmp_path / "pots.csv").write_text(
        "\n".join(["year,station,pot,latitude,longitude", *pots]), encoding="utf-8"
    )
    crab = [f"2001,{n},1,1,120" for n in (1, 1, 2, 4)]
    (tmp_path / "crab.csv").write_text("\n".join(["year,station,pot,sex,size", *crab]), encoding="utf-8")
    (tmp_path / "stock.toml").write_text(
        'format_version = 1\nname = "Invented"\n[inputs.pots]\nkind = "pot_survey"\npots = "pots.csv"\n'
        'specimens = "crab.csv"\ngroups.males = { sex = "male" }\n',
        encoding="utf-8",
    )
    outputs = built(tmp_path)
    stations = outputs.tables["evidence/pots/station_catches.csv"].rows
    assert stations["latitude", "crab_caught"].rows() == [(None, 1), (60.1, 2), (60.2, 1), (60.3, 0)]
    found = shown(released(outputs))
    assert "1 of 4 stations have no usable position" in found.figures["station-catch-males"].caption
    assert found.column("survey-pots", "males (crab/pot)") == {2001: 1}


def test_the_ellipse_is_where_the_model_s_distance_is_the_range():
    shape = ellipse_of(0.4, 0.7)
    figure = anisotropy.figure("x", {"": 80.0}, shape["anisotropy_ratio"], shape["long_axis_degrees"])
    points = figure.drawing.axes[0].lines[0].get_xydata()
    assert np.sqrt(np.sum(points @ metric_of(0.4, 0.7) * points, axis=1)) == pytest.approx(80)


def test_print_shows_a_folded_table_and_every_column_of_a_wide_one(opened, tmp_path, monkeypatch):
    wide = Table(
        "wide",
        "Wide.",
        ["Year", *map(str, range(70))],
        [["2001", *(1000.25 + n for n in range(70))]],
        6,
        True,
    )
    names = Table("names", "Names.", ["W" * 60, "M" * 60, "Value"], [["W" * 39, "M" * 200, 1.5]], folded=True)
    monkeypatch.setattr(contents, "sections", lambda results: {"Tables": [wide, names]})
    (tmp_path / "report.html").write_bytes(report_files(released(Outputs("build-indices")))["report.html"])
    page, _ = opened(tmp_path / "report.html")
    assert page.locator("td:visible").count() == 0
    page.locator("summary").first.click()
    assert page.locator("td:visible").count() == 71
    page.reload()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 900})
    cells = page.locator("td:visible").all_text_contents()
    assert [cell for cell in cells if cell.endswith(".25")] == [f"{1000.25 + n:,}" for n in range(70)]
    assert "1.5" in cells
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
