import json
from dataclasses import replace

import pytest

import crabdata
from crabdata.management.advice import Advice
from crabdata.stock.history.judging import Judgement

HEADINGS = "year,msst_t,total_catch_t,ofl_t,covers\n"


@pytest.fixture(scope="module")
def advice(fit):
    """St Matthew's, whose last year is 2017/18. About 3.1 t were killed then."""
    return Advice(fit)


@pytest.fixture
def judged(subject, advice, history_of):
    def judge(rows, unit="t", simulated=False, last_year_ofl=None):
        rule = subject.model.ofl.model_copy(update={"last_year_ofl": last_year_ofl})
        ledger = replace(subject.inputs.ledger, simulated={"hauls.csv"} if simulated else set())
        changed = replace(
            subject,
            model=subject.model.model_copy(update={"ofl": rule}),
            inputs=replace(subject.inputs, ledger=ledger),
        )
        limits = advice.limits.model_copy(
            update={"units": advice.limits.units.model_copy(update={"biomass": unit})}
        )
        return Judgement(changed, history_of(HEADINGS + rows), limits, {"fit/by_year": advice.fit.by_year})

    return judge


def kinds(judgement):
    return [doubt.kind for doubt in judgement.doubts()]


def test_last_year_s_adopted_catch_is_tested_against_its_adopted_ofl(judged):
    found = judged("2016,,500,140,\n2017,,3,120,\n2018,,500,40,")
    assert found.judged.status.overfishing is False and not kinds(found)
    assert found.test.sentence == (
        "Overfishing did not occur in 2017/18: the history's total catch (3 t) was not above the adopted OFL (120 t)."
    )


def test_a_verdict_that_the_model_s_catch_would_reverse_is_doubted(judged):
    found = judged("2017,,121,120,")
    assert found.judged.status.overfishing is True and kinds(found) == ["history-catch"]


@pytest.mark.parametrize(("unit", "tonnes"), [("t", 1), ("thousand lb", 0.45359237)])
def test_the_assessment_gives_a_catch_that_the_history_lacks(judged, advice, unit, tonnes):
    test = judged("2017,,,2,", unit).test
    assert (test.catch_from, test.overfishing) == ("assessment", tonnes == 1)
    assert test.catch == pytest.approx(advice.status.last_catch_mortality * tonnes)


@pytest.mark.parametrize(
    ("covers", "model"), [("both areas", {}), ("", {"simulated": True}), ("", {"unit": "x"})]
)
def test_a_catch_that_is_not_comparable_is_never_tested(judged, covers, model):
    found = judged(f"2017,,,2,{covers}", **model)
    assert found.judged.status.overfishing is None and "not judged" in found.notes[0]
    assert judged(f"2017,,3,2,{covers}", **model).test.covers == (covers or None)


def test_last_year_ofl_is_set_against_the_history(judged):
    assert not kinds(judged("2017,,3,120,", last_year_ofl=123.4))
    found = judged("2017,,3,120,", last_year_ofl=2)
    assert found.test.ofl == 120 and kinds(found) == ["history-last-ofl"]
    assert judged("2017,,3,,", last_year_ofl=2).test.ofl_from == "last_year_ofl"
    assert kinds(judged("2017,,,120,both areas", last_year_ofl=120)) == ["history-last-ofl"]


@pytest.mark.parametrize("rows", ["2017,13000,,120,", "2017,,,0.12,", "2017,,,120000,both areas"])
def test_a_history_far_from_the_model_is_doubted(judged, rows):
    assert "history-unit" in kinds(judged(rows))


def test_a_history_that_was_not_kept_up_is_doubted(judged):
    assert [doubt.where for doubt in judged("2016,,3,120,").doubts()] == ["history.csv: 2017/18"]


def test_editing_the_history_keeps_other_results_but_no_stale_verdict(pibkc, tmp_path):
    out, history = tmp_path / "out", pibkc / "history.csv"
    earlier = crabdata.assess(pibkc).outputs
    earlier.command = "diagnose"
    earlier.files |= dict.fromkeys(["diagnostics.json", "report.html", "tables/management-t.csv"], b"earlier")
    earlier.publish(out)
    before = json.loads((out / "manifest.json").read_bytes())["inputs"]["history.csv"]
    history.write_text(history.read_text("utf-8").replace("0.41,1.16", "1.41,1.16"), "utf-8")
    crabdata.save(crabdata.assess(pibkc), out, report=False)
    assert json.loads((out / "manifest.json").read_bytes())["inputs"]["history.csv"] != before
    assert (out / "diagnostics.json").exists()
    assert not (out / "report.html").exists() and not (out / "tables/management-t.csv").exists()
    status = json.loads((out / "assessment.json").read_bytes())["status"]
    assert (status["overfishing"], status["overfishing_test"]["catch"]) == (True, 1.41)
