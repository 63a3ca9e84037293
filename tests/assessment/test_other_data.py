"""One graph for several sets of data must give what a graph built for each would."""

from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from crabdata.assessment import fit as fitting
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.likelihood.compositions import LIKELIHOODS
from crabdata.assessment.likelihood.data import Data
from crabdata.assessment.results import fits_to_data
from crabdata.diagnostics.refits import Case, refit, sharing_graphs
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, changed, made


def rows_with(table, **columns):
    rows = [
        row | {key: each[n] for key, each in columns.items()} for n, row in enumerate(BY_HAND_ROWS[table])
    ]
    return {table: rows}


OTHER_ROWS = (
    rows_with("catch", value=(1.3, 0.7), cv=(0.05, 0.2))
    | rows_with("indices", value=(4.0,), cv=(0.1,))
    | rows_with("size_compositions", proportion=(0, 1), sample_size=(35, 35))
)
OTHER_WEIGHTS = {
    "catch__kept__weight": 3,
    "indices__survey__weight": 0.5,
    "indices__survey__precision": 2,
    "size_compositions__survey__weight": 2,
    "size_compositions__survey__sample_size_factor": 0.7,
}


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("retained", [False, True])
def test_other_numbers_and_weights_give_what_a_new_graph_does(likelihood, retained):
    """No crab of the first size are kept, so a sample of the retained catch has an impossible class."""
    settings = changed(
        BY_HAND,
        size_compositions__survey__likelihood=likelihood,
        size_compositions__survey__type="retained" if retained else "total",
        size_compositions__survey__log_sample_size_scale={"value": 0.3, "bounds": (-2, 2)},
        indices__survey__catchability="analytic" if retained else 1,
    )
    first, other = Objective(*made(settings), True), made(changed(settings, **OTHER_WEIGHTS), OTHER_ROWS)
    x = first.start + 0.1
    before = first.term_values(x)
    reused, new = first.with_data(Data(*other)), Objective(*other)
    assert np.isfinite(new.value_and_gradient(x)[0])
    for ours, theirs in zip(reused.value_and_gradient(x), new.value_and_gradient(x), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-11)
    assert reused.hessian(x, new.has_effect) == pytest.approx(new.hessian(x, new.has_effect), rel=1e-11)
    assert reused.term_values(x) == [(*term[:3], pytest.approx(term.nll)) for term in new.term_values(x)]
    for table, rows in fits_to_data(new, x).items():
        assert_frame_equal(fits_to_data(reused, x)[table], rows)
    assert repr(first.term_values(x)) == repr(before)


@pytest.mark.parametrize(
    ("changes", "rows"),
    [
        ({"indices__survey__weight": 0}, {}),
        ({"males__natural_mortality__rate": 0.3}, {}),
        ({"catch__kept__handling_mortality": 0.5}, {}),
        ({}, rows_with("catch", value=(1.0, 0.0))),
        ({}, rows_with("catch", effort=(10.0, 20.0))),
        ({}, rows_with("indices", year=(2002,))),
        ({}, rows_with("size_compositions", proportion=(0.05, 0.95))),
    ],
)
def test_what_shapes_the_equations_needs_a_new_graph(changes, rows):
    settings = changed(BY_HAND, size_compositions__survey__tail_share=0.1)
    other = made(changed(settings, **changes), BY_HAND_ROWS | rows)
    with pytest.raises(ValueError, match="cannot take"):
        Objective(*made(settings), True).with_data(Data(*other))


def test_refits_of_one_layout_build_one_graph_whichever_comes_first(monkeypatch):
    model, observations = made()
    cases = [Case(model, observations), Case(*made(changed(BY_HAND, **OTHER_WEIGHTS), OTHER_ROWS))]
    cases.append(Case(model, replace(observations, samples=())))
    expected, built = [refit(case) for case in cases], []
    monkeypatch.setattr(fitting, "Objective", lambda *given: built.append(given) or Objective(*given))
    first, second, third = sharing_graphs(cases)
    found = [refit(case) for case in (first, second, third, second, first)]
    assert [given[2] for given in built] == [True, False, True]
    assert found[3:] == [found[1], found[0]]
    assert [each.ofl for each in found[:3]] == pytest.approx([each.ofl for each in expected], rel=1e-7)
    assert found[0].ofl != pytest.approx(found[1].ofl, rel=1e-3)
