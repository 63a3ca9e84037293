"""The search for minima, on a made-up model whose two minima are known by hand, and on real ones."""

import math
from dataclasses import replace
from types import SimpleNamespace

import polars as pl
import pytest

from crabdata.assessment.fit import Fit, checked_objective
from crabdata.assessment.fitting.optimiser import minimise
from crabdata.checks.rivals import Rival, doubts_of_rivals
from crabdata.diagnostics.families import family, process
from crabdata.diagnostics.jitter import jitter
from crabdata.diagnostics.minima.ends import End, distinct
from crabdata.diagnostics.minima.search import minima
from crabdata.diagnostics.minima.starts import crosses
from crabdata.diagnostics.workers import Workers
from crabdata.management.advice import Advice
from crabdata.notes import Doubt
from crabdata.pipeline.assess import assess
from crabdata.pipeline.diagnose import Diagnostics, diagnose
from crabdata.report.results import released
from crabdata.report.sections.findings import minima as section
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, by_hand, changed, made

SMALL, LARGE = "initial.log_numbers.1", math.log(2000)


def two_minded(second_weight=1.0):
    """Two surveys of one stock find a quarter and three quarters of it small. A robust fit believes just one."""
    series = {"fleet": "pot", "season": 1, "likelihood": "robust_multinomial"}
    settings = changed(
        BY_HAND,
        initial__log_numbers=[{"value": 7, "bounds": [4, 12], "phase": 1}, LARGE],
        fleets__pot__selectivity__by_size=[1, 1],
        fleets__pot__fishing__fixed=True,
        recruitment__fixed=True,
        catch__kept__weight=0,
        indices__survey__weight=0,
        size_compositions={"few": series, "many": series | {"weight": second_weight}},
    )
    rows = [
        {"series": name, "year": 2001, "size_mm": size, "proportion": share, "sample_size": 200}
        for name, small in (("few", 0.25), ("many", 0.75))
        for size, share in ((100, small), (120, 1 - small))
    ]
    objective = checked_objective(*made(settings, BY_HAND_ROWS | {"size_compositions": rows}))
    return Fit(objective, minimise(objective))


def ofl_with(small):
    fit = by_hand(initial__log_numbers=[math.log(small), LARGE], fleets__pot__selectivity__by_size=[1, 1])
    return Advice(fit).reference_points.values["ofl"]


def test_two_minima_with_one_objective_and_different_ofls_are_two():
    fit = two_minded()
    found, ends = minima(fit, 8, 1, Workers())
    base, rival = sorted(found.summary.minima, key=lambda each: not each.is_base)
    assert rival.objective == pytest.approx(base.objective, abs=1e-6)
    assert [base.ofl, rival.ofl] == pytest.approx([ofl_with(2000 / 3), ofl_with(6000)], rel=1e-4)
    assert rival.runs > 0
    assert base.runs + rival.runs == found.summary.minima_search.converged
    assert rival.share == rival.runs / 8
    assert (base.found_by, rival.found_by) == (["base fit", "search"], ["search"])
    (apart,) = rival.parameters
    assert (apart.name, apart.value) == (SMALL, pytest.approx(math.log(6000), abs=1e-4))
    rises = {term.name: term.above_other for term in rival.terms}
    assert rises["few"] == pytest.approx(-rises["many"])
    assert rises["few"] > 1
    assert [doubt.kind for doubt in found.doubts["minima"]] == ["rival-minimum"]
    assert ends[rival.minimum].values[SMALL] == apart.value

    jittered, runs = jitter(fit, 6, 2, 1, Workers())
    at_base = [run for run in runs.values() if run.converged and run.ofl == pytest.approx(base.ofl, rel=1e-4)]
    assert jittered.summary.at_base_minimum == len(at_base) < jittered.summary.converged


def test_a_lower_minimum_comes_first_and_is_doubted_and_the_search_resumes(tmp_path):
    fit = two_minded(second_weight=1.2)
    found, _ = minima(fit, 4, 1, Workers(resume_folder=tmp_path))
    assert [each.is_base for each in found.summary.minima] == [False, True]
    (doubt,) = found.doubts["minima"]
    assert doubt.kind == "lower-minimum"
    assert f"OFL of {ofl_with(6000):.4g}"[:-1] in doubt.message
    again, _ = minima(fit, 4, 1, workers := Workers(resume_folder=tmp_path))
    assert workers.resumed == 4 + 2
    assert again.summary == found.summary


def test_a_minimum_that_the_base_fit_passed_counts_though_no_run_reaches_it():
    fit = two_minded()
    passed = replace(fit.minimum, rivals=(fit.minimum.x + math.log(9) + 0.01,))
    found, _ = minima(Fit(fit.objective, passed), 1, 1, Workers())
    assert sorted(each.ofl for each in found.summary.minima) == pytest.approx(
        [ofl_with(2000 / 3), ofl_with(6000)], rel=1e-4
    )
    assert sum(each.runs for each in found.summary.minima) == 1
    assert [each.found_by for each in found.summary.minima if not each.runs] == [["base fit"]]
    assert "needs 8 runs" in found.warnings[0]


def end(x, se=(1, 1), terms=(5, 5), ofl=100, converged=True):
    named = [("size_data", str(place), term) for place, term in enumerate(terms)]
    return End(converged=converged, objective=sum(terms), ofl=ofl, terms=named, x=x, se=se)


@pytest.mark.parametrize(
    ("other", "groups"),
    [
        (end([0.001, 0]), [[0, 1]]),
        (end([0, 9], se=[1, None], ofl=120), [[0, 1]]),  # a parameter that has no effect
        (end([0, 9], se=[1, 1000], ofl=120), [[0, 1]]),  # or next to none
        (end([3, 9]), [[0, 1]]),  # a valley along which no prediction changes
        (end([0.5, 0], ofl=108), [[0], [1]]),
        (end([3, 0], terms=[4, 6]), [[0], [1]]),
        (end([0, 0], terms=[5, 4.9]), [[1], [0]]),
        (end([3, 0], terms=[1, 1], converged=False), [[0]]),
    ],
)
def test_which_ends_are_one_minimum(other, groups):
    assert distinct([end([0, 0]), other], ["a", "b"]) == groups


def test_a_cross_keeps_what_a_minimum_gained_and_drops_what_it_shares_with_a_worse_one():
    objective = SimpleNamespace(
        estimated=[SimpleNamespace(name=name) for name in "ab"], bounds=([-9, -9], [9, 9])
    )
    lowest, both, first = end([1, 1]), end([4, 5], terms=[8, 3]), end([4, 1], terms=[8, 5])
    assert [start.x.tolist() for start in crosses(objective, [lowest, both, first])] == [[1, 5]]
    assert crosses(objective, [lowest, end([1, 5], terms=[5, 6]), first]) == []


def test_the_lowest_sound_rival_with_another_ofl_is_named_with_the_range_of_them_all():
    rivals = [Rival(2, 0.1, 101, [], []), Rival(3, 0.3, 110, [], []), Rival(4, 4, 70, [], [])]
    (doubt,) = doubts_of_rivals(rivals, 100, 0.01)
    assert doubt.message.startswith("Minimum 3 is nearly as good")
    assert doubt.message.endswith("2 such minima have OFLs from 70 to 110.")


def test_an_implausible_minimum_hides_no_sound_one_and_a_distant_or_harmless_one_draws_no_doubt():
    missed = Doubt("missed", "catch.csv: bycatch 1996", "Missed.", "bycatch 1996", True, ("bycatch",))
    rivals = [
        Rival(1, -3, 80, ["a"], [missed]),
        Rival(2, -1, 100.1, ["b"], []),
        Rival(4, 1, 101, ["c"], []),
        Rival(5, 6, 50, ["d"], [missed]),
    ]
    first, second, implausible = doubts_of_rivals(rivals, 100, 0.01)
    assert [first.where[-1], second.where[-1]] == ["1", "2"]
    assert ["implausible" in each.message for each in (first, second)] == [True, False]
    # It is withheld with the series whose figures it quotes.
    assert (implausible.kind, implausible.series) == ("implausible-minimum", ("bycatch",))


@pytest.mark.parametrize(
    ("name", "its_family", "its_process"),
    [
        ("fleets.pot.female_log_f.1996.season_3", "fleets.pot.female_log_f.*", "fleets.pot.female_log_f.*"),
        ("fleets.trawl_1982.selectivity.by_size.3", "fleets.trawl_1982.selectivity.by_size.*", None),
        ("fleets.pot.retention.width_mm.blocks.1", None, "fleets.pot.retention"),
        ("females.growth.scale_mm", None, "females.growth"),
    ],
)
def test_parameters_are_grouped_by_their_names(name, its_family, its_process):
    assert family(name) == (its_family or name)
    assert process(name) == (its_process or "fleets.trawl_1982.selectivity")


@pytest.fixture(scope="module")
def norton(shared):
    return diagnose(shared / "gmacs/nsrkc-2.20.31", asked=Diagnostics(minima=8))


def test_norton_sound_s_lower_minimum_is_found_and_put_down_to_retention(shared, norton, tmp_path):
    """The objectives and OFLs are those that GMACS gives at each one's estimates."""
    folder, found = shared / "gmacs/nsrkc-2.20.31", norton
    lower, base, *_ = found.summary["minima"]
    assert [lower["objective"], base["objective"]] == pytest.approx([4185.928, 4188.562], abs=0.001)
    assert [lower["ofl"], base["ofl"]] == pytest.approx([266.9, 596.6], abs=0.05)
    assert all("Winter_Com.retention" in each["parameters"][0]["name"] for each in (lower, base))
    assert "retained only at 167 mm" in lower["doubts"][0]
    assert found.tables["minima_runs"].filter(pl.col("minimum") == 1).height == lower["runs"]
    for kind in (b"lower-minimum-", b"implausible-minimum-"):
        assert kind in found.outputs.files["assessment.json"]

    (tmp_path / "1.par").write_bytes(found.outputs.files["diagnostics/minima/1.par"])
    there = assess(folder, at=tmp_path / "1.par")
    assert there.summary["reference_points"]["ofl"] == pytest.approx(lower["ofl"], rel=1e-6)
    assert "odd-estimate" in [doubt.kind for doubt in there.doubts]


def test_the_report_contrasts_the_minima_but_not_in_what_a_withheld_year_would_show(norton):
    outputs, found = norton.outputs.copy(), norton.result
    outputs.basis = outputs.basis | {
        name: outputs.basis[name].with_columns(n_vessels=pl.when(pl.col("year") == 2017).then(2).otherwise(5))
        for name in ("catch", "indices")
    }
    lower, *rest = found.minima
    f = lower.parameters[0].model_copy(update={"name": "fleets.Winter_Com.log_f.2017.season_2"})
    lower = lower.model_copy(update={"parameters": [*lower.parameters, f]})
    table, overview, figure, parameters = section.minima(
        released(outputs), found.minima_search, [lower, *rest]
    )
    assert "Objective" not in table.headings  # It is a sum that holds the withheld index.
    assert [row[2] for row in table.rows[:2]] == [-2.634, 0]
    assert overview.name == "minima"
    assert parameters.rows[0][1:3] == [167, 106]  # Only three digits are left.
    assert parameters.rows[-1][1:3] == ["withheld", "withheld"]
    drawn = [text.get_text() for text in figure.drawing.axes[1].texts]
    assert "size_data: Winter_Com_retained" in drawn
    assert "ADFG_Trawl" in [term.name for term in lower.terms]
    assert "index_data: ADFG_Trawl" not in drawn
