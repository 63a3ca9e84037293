"""Fits side by side, areas added, and the steps from one OFL to another."""

import json
from types import SimpleNamespace

import polars as pl
import pytest

from crabdata import bridge
from crabdata.assessment import fit as fitting
from crabdata.assessment.fit import fit_model
from crabdata.assessment.fitting.objective import Objective
from crabdata.diagnostics import refits
from crabdata.diagnostics.comparing import bridge as bridging
from crabdata.diagnostics.comparing.changes import Version, changes, revisions
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.control_rule import Status
from crabdata.management.one_status import SHARES
from crabdata.model.description import Model
from crabdata.model.observations import observations_for
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.publishing import INCOMPLETE
from crabdata.pipeline.assess import assess
from crabdata.pipeline.compare import compare
from tests.made_up_models import changed


def finished(folder, **changed):
    """A folder of outputs, with figures that are easy to add."""
    summary = {
        "format_version": 1,
        "stock": "area",
        "scenario": None,
        "simulated": False,
        "converged": True,
        "problems": [],
        "warnings": [],
        "max_gradient": None,
        "status": dict.fromkeys(Status.model_fields) | {"tier": "3a"},
        "notes": [],
        "units": {"biomass": "t"},
        "ofl_year": 2024,
        "reference_points": {"ofl": 300, "bmsy": 1000},
        "reference_points_se": {"ofl": 30},
        "projected_mmb": 900,
        "abc": 225,
    }
    outputs = Outputs("assess")
    outputs.add_text("assessment.json", json.dumps(summary | changed))
    outputs.add_text("fit/by_year.csv", "year,mmb\n2023,800\n")
    outputs.publish(folder)
    return folder


def test_compare_takes_scenarios_survey_stocks_and_finished_outputs(crabdata, example, fit, tmp_path):
    survey = assess(example.parent / "pibkc")
    survey.outputs.publish(tmp_path / "done")
    models = (example, example.parent / "pibkc", f"{example.parent / 'pibkc'}@tier5", tmp_path / "done")
    assert crabdata("compare", *models, "--cores", 1, "--out", tmp_path / "out").exit_code == 0
    fits = pl.read_csv(tmp_path / "out/comparison/fits.csv")
    assert fits["model"].to_list() == ["smbkc", "pibkc", "pibkc-tier5", "done"]
    assert fits["ofl"][0] == pytest.approx(Advice(fit).reference_points.values["ofl"])
    assert fits["ofl"][1:].to_list() == pytest.approx([0.32, 1.16, 0.32], abs=0.005)
    by_year = pl.read_csv(tmp_path / "out/comparison/by_year.csv")
    assert by_year.filter(model="done")["mmb"].equals(by_year.filter(model="pibkc")["mmb"])
    assert (tmp_path / "out/report.html").is_file()


def test_areas_are_added_in_tonnes(tmp_path):
    west = {"reference_points": {"ofl": 0.1, "bmsy": 0.5}, "reference_points_se": {"ofl": 0.04}, "abc": 0.075}
    west |= {"projected_mmb": 0.3, "units": {"biomass": "1000 t"}}
    total = compare([finished(tmp_path / "east"), finished(tmp_path / "west", **west)], add=True).summary[
        "total"
    ]
    expected = {"ofl": 400, "abc": 300, "ofl_se": 50, "bmsy": 1500, "b_over_bmsy": 0.8}
    assert {key: total[key] for key in expected} == pytest.approx(expected)


def test_areas_in_different_units_have_one_status(crabdata, tmp_path):
    def area(name, unit, factor, mmb):
        biomasses = {"bmsy": 1000 * factor, "mmb": mmb * factor, "ofl": 300 * factor}
        curve = {"alpha": 0.1, "beta": 0.25, "abc_share": 0.75, "fmsy": 0.5, "fofl": 0.4, **biomasses}
        curve["ofl_at_shares"] = (400 * factor * SHARES).tolist()
        return finished(tmp_path / name, units={"biomass": unit}, ofl_curve=curve)

    east, west = area("east", "t", 1, 1200), area("west", "kg", 1000, 440)
    done = crabdata("compare", east, west, "--add", "--out", tmp_path / "out")
    assert "With one status, B / B_MSY = 0.8200" in done.output
    table = pl.read_csv(tmp_path / "out/tables/one-status.csv")
    assert table["OFL"].to_list() == pytest.approx([320, 320, 640])
    assert (tmp_path / "out/figures/one-status.svg").is_file()
    older = compare([east, finished(tmp_path / "older")], add=True).summary
    assert older["one_status"] is None and "since older does not give" in older["warnings"][0]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"ofl_year": 2023}, "different years"),
        ({"units": {"biomass": "baskets"}}, "unknown or doubtful"),
        ({"notes": ['The units "1000_mt" and "ones" cannot both be right']}, "unknown or doubtful"),
        ({"format_version": 2}, "format_version is 2"),
        ({"reference_points": None}, "cannot be read"),
        ({"abc": "many"}, "cannot be read"),
    ],
)
def test_what_cannot_be_added_is_refused(tmp_path, changed, message):
    with pytest.raises(InputError, match=message):
        compare([finished(tmp_path / "east"), finished(tmp_path / "west", **changed)], add=True)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("assessment.json", (b"300", b"400"), "assessment.json: missing, or not the file"),
        ("fit/by_year.csv", (b"800", b"900"), "by_year.csv: missing, or not the file"),
        ("fit/by_year.csv", None, "by_year.csv: missing"),
        ("manifest.json", (b"by_year", b"other"), "by_year.csv: missing, or not the file"),
        ("manifest.json", None, "no sound manifest.json"),
    ],
)
def test_finished_outputs_that_have_changed_are_refused(tmp_path, name, edit, message):
    areas = [finished(tmp_path / "east"), finished(tmp_path / "west")]
    path = areas[1] / name
    path.write_bytes(path.read_bytes().replace(*edit)) if edit else path.unlink()
    with pytest.raises(InputError, match=message):
        compare(areas)


def test_outputs_marked_incomplete_are_refused(tmp_path):
    areas = [finished(tmp_path / "east"), finished(tmp_path / "west")]
    (areas[1] / INCOMPLETE).touch()
    with pytest.raises(InputError, match="are incomplete"):
        compare(areas)


def test_one_area_cannot_be_counted_twice(tmp_path):
    east = finished(tmp_path / "east")
    with pytest.raises(InputError, match="different fits"):
        compare([east, east / ".." / "east"], add=True)


def test_an_unconverged_area_gives_no_total(crabdata, tmp_path):
    areas = (
        finished(tmp_path / "a/out"),
        finished(tmp_path / "b/out", converged=False, problems=["Too steep."]),
    )
    done = crabdata("compare", *areas, "--add", "--out", tmp_path / "out", "--no-report")
    assert done.exit_code == 3
    assert f"{areas[1]} did not converge. Too steep." in done.stderr
    assert json.loads((tmp_path / "out/comparison.json").read_bytes())["total"] is None


@pytest.mark.long
def test_the_bridge_from_21_1e2_to_21_1f_is_all_in_the_index(example):
    eag = example.parent / "eag"
    summary = bridge(f"{eag}@21.1e2+printed", f"{eag}@21.1f+printed").summary
    # GMACS's reruns of the two models.
    assert [summary["old_ofl"], summary["new_ofl"]] == pytest.approx([2966.61, 3005.3], rel=1e-3)
    assert summary["by_kind"] == pytest.approx({"indices": summary["ofl_change"]})
    assert len(summary["steps"]) == 2


def test_steps_sum_to_the_whole_change_and_revisions_are_listed(crabdata, example, edited, fit, tmp_path):
    new = edited(
        "new",
        ("published/catch.csv", "retained,1981,1045619", "retained,1981,1245619"),
        ("published/catch.csv", "retained,1979,52966,0.03,crab\n", ""),
        ("stock.toml", "value = 0.18", "value = 0.17"),
        ("stock.toml", "value = 13.39", "value = 13.5"),
    )
    assert (
        crabdata("bridge", example, new, "--cores", 1, "--out", tmp_path / "out", "--no-report").exit_code
        == 0
    )
    steps = pl.read_csv(tmp_path / "out/bridge/steps.csv")
    names = ["catch: retained, revised", "model.males.natural_mortality.rate", "starting values and phases"]
    assert steps["step_name"][1:].to_list() == names
    whole = assess(new).summary["reference_points"]["ofl"] - Advice(fit).reference_points.values["ofl"]
    assert steps["ofl_change"].sum() == pytest.approx(whole)
    assert steps["fmsy"].to_list() == [0.18, 0.18, 0.17, 0.17]
    assert steps["ofl_change"][-1] == pytest.approx(0, abs=1e-4)
    revised = pl.read_csv(tmp_path / "out/bridge/revisions.csv").select("year", "change", "old", "new")
    assert revised.rows() == [(1979, "removed", 52966, None), (1981, "revised", 1045619, 1245619)]


def end(model, tables):
    return Version.of(model, tables), Case(model, observations_for(model, tables))


def a_year_earlier(subject):
    last = {"catch": 2016, "indices": 2017, "size_compositions": 2017}
    tables = {name: subject.tables[name].filter(pl.col("year") <= year) for name, year in last.items()}
    return end(subject.model.peeled(1), tables)


def test_a_new_year_comes_with_its_catch_and_is_no_revision(subject):
    old, new = a_year_earlier(subject), end(subject.model, subject.tables)
    route = bridging.route(old[0], new[0], new[1])
    assert [change.name for (change,), _ in route] == [
        "last year 2016 to 2017, with its catch",
        *(
            f"{table}: {series}_survey, new years"
            for table in ("indices", "size_compositions")
            for series in ("pot", "trawl")
        ),
    ]
    after_first = route[0][1]
    assert after_first.model.reference_years == subject.model.reference_years
    assert after_first.observations.catch == subject.observations.catch
    assert max(row.year for row in after_first.observations.indices) == 2017
    assert revisions(old[0], new[0]).is_empty()


@pytest.mark.long
def test_the_steps_of_a_new_year_share_a_graph_and_give_what_their_own_would(subject, monkeypatch):
    settings = changed(subject.model.model_dump(), indices__pot_survey__catchability="analytic")
    subject = SimpleNamespace(model=Model.model_validate(settings), tables=subject.tables)
    old, new = (bridging.End("", *each) for each in (a_year_earlier(subject), end(**vars(subject))))
    own = [refits.refit(case) for _, case in bridging.route(old.version, new.version, new.case)[:3:2]]
    built = []
    monkeypatch.setattr(fitting, "Objective", lambda *given: built.append(given) or Objective(*given))
    tables = bridging.bridge(old, new, Workers()).tables
    steps, indices = tables["steps"].rows, tables["indices"].rows
    assert (len(steps), len(built)) == (6, 2)
    # A survey that only holds a place in the shared graph is not among that step's fits.
    assert indices.filter(year=2018).group_by("step").len().sort("step").rows() == [
        (2, 1),
        (3, 2),
        (4, 2),
        (5, 2),
    ]
    assert indices.filter(series="trawl_survey", step=3)["observed"].equals(
        subject.tables["indices"].filter(index="trawl_survey")["value"]
    )
    for column in ("objective", "ofl"):
        assert steps[column][1:4:2].to_list() == pytest.approx(
            [getattr(each, column) for each in own], rel=1e-6
        )


def test_a_change_waits_for_those_it_needs(subject):
    settings = subject.model.model_dump()
    settings["fleets"]["skiff"] = settings["fleets"].pop("pot_survey")
    for table in ("indices", "size_compositions"):
        settings[table]["pot_survey"]["fleet"] = "skiff"
    old, new = end(subject.model, subject.tables), end(Model.model_validate(settings), subject.tables)
    assert [change.name for (change,), _ in bridging.route(old[0], new[0], new[1])] == [
        "model.fleets.skiff",
        "model.indices.pot_survey.fleet",
        "model.size_compositions.pot_survey.fleet",
        "model.fleets.pot_survey",
    ]


def test_row_order_and_rounding_are_no_change(subject):
    tables = {name: table.reverse() for name, table in subject.tables.items()}
    tables["indices"] = tables["indices"].with_columns(pl.col("value") * (1 + 1e-13))
    assert changes(Version.of(subject.model, subject.tables), Version.of(subject.model, tables)) == []


def test_a_step_that_fails_is_joined_to_the_next(subject, monkeypatch):
    settings = subject.model.model_dump()
    settings["ofl"] |= {"alpha": 0.05, "gamma": 0.9}
    new = Model.model_validate(settings)

    def failing_midway(case, fitter_for=refits.fitter_for):
        if case.model not in (subject.model, new):
            raise FloatingPointError("forced")
        return fitter_for(case)

    monkeypatch.setattr(bridging, "fitter_for", failing_midway)
    found = bridging.bridge(
        *(bridging.End("", *end(each, subject.tables)) for each in (subject.model, new)), Workers()
    )
    assert found.tables["steps"].rows["step_name"][1:].to_list() == ["model.ofl.alpha; model.ofl.gamma"]
    assert found.summary.new_ofl == pytest.approx(
        Advice(fit_model(new, subject.observations)).reference_points.values["ofl"]
    )
    assert "joined to the next" in found.summary.warnings[0]
