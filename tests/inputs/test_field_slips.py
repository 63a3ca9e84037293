"""The files and settings of a model with fields, as people give them and mistake them."""

import json

import numpy as np
import polars as pl
import pytest

from crabdata import InputError, Standardisation, standardise
from crabdata.inputs.build import paths_of
from crabdata.inputs.cpue.release import marked_evidence
from crabdata.inputs.source import Extracts
from crabdata.inputs.spatial import ground, land
from crabdata.inputs.surveys.cooperative_survey import CooperativeSurvey
from crabdata.stats.spatial import regression

RANDOM = np.random.default_rng(0)
POTS = pl.DataFrame(
    {
        "year": RANDOM.integers(2000, 2003, 240),
        "X": RANDOM.uniform(400, 500, 240),
        "Y": RANDOM.uniform(5700, 5800, 240),
        "depth": RANDOM.uniform(100, 200, 240),
        "gear": RANDOM.choice(["big", "small"], 240),
    }
).with_columns(
    crab=(pl.col("X") / 15).sin().exp().mul(RANDOM.gamma(3, 2, 240)).round(),
    lon=pl.col("X") / 68 - 177,
    lat=pl.col("Y") / 111,
)
GRID = POTS.head(30).select("X", "Y", "lon", "lat", "depth", "gear", area=4)
DEGREES = {"coordinates": ("lon", "lat")}
ISLAND = pl.DataFrame({"X": [445, 460, 460, 445], "Y": [5690, 5690, 5715, 5715]})
CORNERS = pl.DataFrame({"X": [390, 510, 510, 390], "Y": [5690, 5690, 5810, 5810]})
HALVES = pl.DataFrame({"a": [1, 1], "b": [2, 3], "c": [3, 4]})


@pytest.fixture
def fit(tmp_path):
    def saved(name, given):
        if isinstance(given, tuple) and name == "mesh":
            return saved("vertices", given[0]), saved("triangles", given[1])
        if not isinstance(given, pl.DataFrame | dict):
            return given
        text = json.dumps(given) if isinstance(given, dict) else given.write_csv()
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    def run(pots=POTS, formula="crab ~ year + gear + depth", diagnostics=False, settings=None, **fields):
        own = {"coordinates": ("X", "Y")} | ({} if "mesh" in fields else {"knots": 12})
        own |= {name: saved(name, given) for name, given in fields.items()}
        return standardise(pots, Standardisation(formula=formula, fields=own, **settings or {}), diagnostics)

    return run


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"coordinates": ("lat", "lon")}, "swapped: east comes first"),
        ({"pots": POTS.with_columns(lon="lat", lat="lon"), **DEGREES}, "look swapped"),
        ({"pots": POTS.with_columns(X="lon", Y="lat")}, "look like degrees"),
        ({"pots": POTS.with_columns(lon="X", lat="Y"), **DEGREES}, "not in decimal degrees"),
        ({"pots": POTS.with_columns(pl.col("X", "Y") * 1000)}, "If they are metres"),
        (
            {"pots": POTS.with_columns(POTS["lat"].clone().scatter(5, 0)), **DEGREES},
            "(?s)from the middle.*row 6",
        ),
        ({"coordinates": ("X", "crab")}, "cannot also be a coordinate"),
        ({"unit": "m"}, "hardly a kilometre"),
        ({"pots": POTS.with_columns(pl.col("X", "Y") // 60)}, "at 10 positions or more"),
        (
            {"grid": GRID.with_columns(GRID["X"].clone().scatter(3, 600))},
            "(?s)cell is outside the mesh.*line 5",
        ),
        ({"grid": GRID.with_columns(X="Y", Y="X")}, "X and Y are swapped"),
        ({"grid": GRID.with_columns(pl.col("X", "Y") * 1000)}, "they are in metres"),
        ({"grid": GRID.drop("X", "Y")}, "they look like degrees"),
        ({"grid": GRID.with_columns(-pl.col("lon")), **DEGREES}, "lon has the wrong sign"),
        ({"grid": GRID.drop("lon", "lat"), **DEGREES}, "not decimal degrees"),
        ({"grid": GRID.select("depth", "area")}, "positions must be in columns X and Y"),
        ({"grid": GRID.with_columns(gear=pl.lit("round"))}, "(?s)level that is only in the grid.*round"),
        ({"grid": GRID.with_columns(GRID["depth"].clone().scatter(0, None))}, "depth is not a number"),
        ({"grid": GRID.with_columns(area=-4)}, "area is negative"),
        ({"grid": GRID.rename({"area": "wet_area"})}, "name it cell_area"),
        ({"grid": pl.concat([GRID, GRID])}, "would count twice"),
        ({"grid": GRID.with_columns(year=2000)}, "no cells for 2001, 2002"),
        ({"land": ISLAND * 1000}, "they are in metres"),
        ({"land": ISLAND.with_columns(ISLAND["X"].clone().scatter(1, None))}, "only one coordinate"),
        ({"land": CORNERS}, "outline the land"),
        ({"land": ISLAND.head(2)}, "at least three vertices"),
        ({"land": {"type": "LineString", "coordinates": []}}, "holds a LineString"),
        ({"land": {"type": "Polygon"}}, "not valid GeoJSON"),
        ({"land": "coast.shp"}, "as GeoJSON"),
        ({"mesh": (CORNERS, HALVES + 1)}, "not one of the 4 rows"),
        ({"mesh": (CORNERS, HALVES.head(1))}, "in no triangle"),
        ({"mesh": (CORNERS[[0, 2, 1, 3]], HALVES)}, "overlaps another"),
        ({"mesh": (CORNERS + 50, HALVES)}, "position is outside the mesh"),
        ({"mesh": (CORNERS, HALVES), "knots": 20}, "either knots or mesh"),
        ({"knots": 5000}, "knots"),
        ({"spatial": False, "spatiotemporal": "off"}, "both the spatial and the yearly"),
        ({"settings": {"select": True}}, "select is not offered with fields"),
        ({"formula": "crab ~ year:gear"}, "a factor on its own"),
        ({"formula": "log(crab + 1) ~ year", "settings": {"family": "gaussian"}}, "a sum of catches"),
    ],
)
def test_a_slip_is_refused_by_its_cause(fit, given, words):
    with pytest.raises(InputError, match=words):
        fit(**given)


@pytest.mark.parametrize(
    ("module", "limit", "words"),
    [
        (ground, "MAX_CELL_YEARS", "Use larger cells"),
        (regression, "MAX_FIELD_YEARS", "Is it the year"),
        (regression, "MAX_FIELD_NUMBERS", "Too many knots for 3 years"),
        (regression, "MAX_DENSE_EFFECTS", "Pool levels"),
    ],
)
def test_too_large_a_model_is_refused(fit, monkeypatch, module, limit, words):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match=words):
        fit(formula="crab ~ year + (1 | gear)", grid=GRID)


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ({"grid": GRID.with_columns(-pl.col("depth"))}, "grid-covariate"),
        ({"grid": GRID.rename({"depth": "depth_m"})}, "grid-covariate"),
        ({"pots": POTS.with_columns(POTS["X"].clone().scatter(5, 940))}, "remote-position"),
        ({"land": ISLAND.with_columns(Y=pl.Series([5690, 5690, 5790, 5790]))}, "on-land"),
    ],
)
def test_what_could_be_right_is_doubted(fit, given, kind):
    assert kind in [doubt.kind for doubt in fit(**given).doubts]


def test_a_written_mesh_and_a_grid_for_each_year_give_the_same_index(fit):
    first = fit(diagnostics=True, grid=GRID, land=ISLAND)
    mesh = first.evidence["mesh_vertices"], first.evidence["mesh_triangles"]
    assert mesh[1]["land"].any()
    by_year = GRID.join(pl.DataFrame({"Year": range(1999, 2004)}), how="cross").rename({"area": "Area_km2"})
    again = fit(mesh=mesh, grid=by_year.with_columns(pl.col("gear").str.to_uppercase()), land=ISLAND)
    assert again.index["total"].to_list() == pytest.approx(first.index["total"].to_list(), rel=1e-6)
    assert fit(mesh=mesh, grid=GRID).fit.loglik != pytest.approx(first.fit.loglik, abs=1e-3)


def test_land_may_have_lakes_overlap_and_cross_180():
    def box(west, east, south=50, north=52):
        return [[west, south], [east, south], [east, north], [west, north], [west, south]]

    polygons = [[box(179, -179), box(179.5, 179.8, 50.5, 51.5)], [box(-179.5, -178)[::-1]]]
    shore = land.from_geojson(json.dumps({"type": "MultiPolygon", "coordinates": polygons}).encode(), "land")
    east = np.array([178.9, 179.2, 179.6, -179.9, -179.2, 181.5, -177.9])
    points, expected = np.column_stack([east, 51 + 0 * east]), [False, True, False, True, True, True, False]
    assert shore.covers(points, in_degrees=True).tolist() == expected
    listed = np.array([*box(179, 179.4), [np.nan, np.nan], *box(180, 182)[:4]])
    assert land.from_vertices(listed, None, "land").covers(points, in_degrees=True).tolist() == expected


def test_only_squares_that_three_vessels_fished_in_a_year_are_released(fit):
    """In the east, one vessel goes by three spellings, and another is unknown."""
    fleets = np.array([["Ann", "Bea", "Cat", "Cat"], ["Ann", "F/V ANN ", "ann", "-9"]])
    vessel = fleets[(POTS["X"].to_numpy() > 450) * 1, np.arange(240) % 4]
    pots = POTS.with_columns(pl.col("X", "Y") // 25 * 25, vessel=vessel)
    tables = {f"a/{name}": rows for name, rows in fit(pots, diagnostics=True).evidence.items()}
    tables["a/summary"] = tables["a/summary"].with_columns(n_vessels=3)
    by_hand = pots.filter(pl.col("X") < 450).group_by("year", "X", "Y").agg(pl.col("vessel").n_unique())
    shown = marked_evidence("a/map_squares", tables).excerpt
    assert len(shown) == (by_hand["vessel"] == 3).sum() > 0
    assert shown["east_km"].max() < 450
    for name in ("fields", "density", "mesh_vertices", "map_squares"):
        assert not marked_evidence(f"a/{name}", tables).is_public
    assert marked_evidence("a/mesh_vertices", tables).excerpt is None


@pytest.mark.parametrize("n_vessels", [2, 3])
def test_the_command_s_maps_are_for_release_only_with_three_vessels(crabdata, tmp_path, n_vessels):
    pots = POTS.filter(pl.col("year") < 2002).with_columns(pl.col("X", "Y") // 25 * 25)
    pots.with_columns(Boat=pl.int_range(pl.len()) % n_vessels + 1).write_csv(tmp_path / "pots.csv")
    model = ("--formula", "crab ~ year", "--coordinates", "X,Y", "--knots", 10, "--spatiotemporal", "off")
    result = crabdata(
        "cpue", tmp_path / "pots.csv", *model, "--vessel", "boat", "--report", "--out", tmp_path / "out"
    )
    assert result.exit_code == 0, result.output
    assert (tmp_path / "out/figures/map-density.svg").exists() == (n_vessels == 3)
    assert "Density of cpue" in (tmp_path / "out/cpue.html").read_text(encoding="utf-8")
    assert {"cpue.html", "map_squares.csv"} <= set(
        (tmp_path / "out/CONFIDENTIAL.txt").read_text("utf-8").split()
    )


def test_a_candidate_s_own_grid_is_among_the_files_whose_change_reruns_a_stock(tmp_path):
    model = {"formula": "catch ~ year", "candidates": {"other": {"fields": {"grid": "cells.csv"}}}}
    source = CooperativeSurvey.model_validate({"areas": "EAG", "file": "pots.csv", "indices": {"a": model}})
    assert set(paths_of(source, Extracts(tmp_path))) == {"pots.csv", "cells.csv"}


def messages(found, kind):
    return " ".join(doubt.message for doubt in found.doubts if doubt.kind == kind)


def test_a_total_that_rests_on_a_cell_beyond_the_records_is_doubted(fit):
    pots = POTS.with_columns(crab=(pl.col("crab") * (3 - pl.col("depth") / 75).exp()).round())
    grid = GRID.with_columns(GRID["depth"].clone().scatter(3, -999))
    assert "beyond the records' 100" in messages(fit(pots, grid=grid), "grid-covariate")
    grid = GRID.with_columns(GRID["depth"].clone().scatter(3, 210))
    assert not messages(fit(pots, grid=grid), "grid-covariate")


LATTICE = pl.DataFrame({"lon": [-171.0, -170.5, -170.0]}).join(
    pl.DataFrame({"lat": [55, 58, 61]}), how="cross"
)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"grid": GRID.with_columns(GRID["area"].clone().scatter(3, 4_000_000))}, "in one unit"),
        (
            {"grid": pl.concat([GRID.with_columns(gear=pl.lit(g)) for g in ("big", "small")])},
            "60 cells at 30",
        ),
        (
            {"grid": pl.concat([GRID.with_columns(year=year) for year in (2000, 2001, 2002)]).head(75)},
            "from 60 in 2002 to 120",
        ),
        (
            {"pots": POTS.with_columns(lat=54 + (pl.col("Y") - 5700) / 12), "grid": LATTICE, **DEGREES},
            "widest is 1.18 times",
        ),
    ],
)
def test_areas_that_move_the_index_are_doubted(fit, given, words):
    assert words in messages(fit(**given), "grid-area")


def test_a_map_folded_or_cut_at_180_is_doubted(fit):
    across = POTS.with_columns(lon=(pl.col("lon") + 170.4) % 360 - 180)
    assert not messages(fit(across, **DEGREES), "distorted-map")
    assert "folded" in messages(
        fit(across.with_columns(lon=-pl.col("lon").abs()), **DEGREES), "distorted-map"
    )
    assert "taken as km" in messages(fit(across, unit="km", **DEGREES), "distorted-map")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"grid": GRID.rename({"area": "sq_km"})}, "whether sq_km holds the cells' areas"),
        (
            {"grid": GRID.with_columns(depth=0), "formula": "crab ~ year + log(depth)"},
            "those cells of .*grid",
        ),
        (
            {"grid": GRID, "pots": POTS.with_columns(area="gear"), "formula": "crab ~ year + area"},
            "size, name it cell_area",
        ),
        ({"grid": GRID.to_pandas()}, "Save the data frame"),
    ],
)
def test_a_refused_grid_is_told_what_to_change(fit, given, words):
    with pytest.raises(InputError, match=words):
        fit(**given)


def test_a_coarse_grid_leaves_no_holes_in_the_map_of_density(fit):
    steps = np.arange(402.5, 500, 5)
    grid = pl.DataFrame({"X": steps}).join(pl.DataFrame({"Y": steps + 5300}), how="cross")
    found = fit(grid=grid, diagnostics=True)
    assert found.evidence["map_squares"]["density"].null_count() == 0
    assert 0 < found.results.effective_df["spatial field"] < found.fit.mesh.size
