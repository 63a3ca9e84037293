"""The kernel's values and derivatives against CasADi's own."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest

from crabdata.assessment.fit import fit_model
from crabdata.assessment.fitting import derivatives, kernel
from crabdata.assessment.fitting.derivatives import ByCasadi, Swept, differentiable
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.steps import BATCH
from crabdata.management.advice import Advice
from tests.made_up_models import BY_HAND, drawn, made

llvm = pytest.importorskip("llvmlite.binding")
X = ca.SX.sym("x", 3)


def assert_is_casadis(formula, *points):
    hessian, gradient = ca.hessian(formula, X)
    theirs, ours = ca.Function("f", [X], [formula, gradient, hessian]), differentiable(formula, X)
    assert isinstance(ours, Swept)
    for point in map(np.array, points):
        found = *ours.value_and_gradient(point), ours.hessian(point)
        for ours_here, theirs_here in zip(found, theirs(point), strict=True):
            assert ours_here == pytest.approx(theirs_here.full().squeeze(), rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("kind", kernel.KINDS)
def test_every_operation(kind):
    """Alone and amid other steps, with either operand the larger, and with the two equal."""
    a, b = X[0] * X[2], ca.SX(1.7) if kind == ca.OP_CONSTPOW else X[1] * X[2] ** 2
    step = ca.SX.binary(kind, a, b) if kind in kernel.BINARY else ca.SX.unary(kind, a)
    assert step.op() == kind
    for formula in (step, (step + X[0]) ** 2 * X[1]):
        assert_is_casadis(formula, [0.5, 1.5, 0.7], [1.5, 0.5, 0.7], [0.8, 0.4, 2])


@pytest.mark.parametrize(
    "formula",
    [
        X[1],
        ca.SX(2.5),
        (X[0] - 5) ** 3 * X[1] ** X[2],
        X[1] * (X[0] - 0.5),
        ca.log(sum(ca.exp(X[k % 3] * k / 200) for k in range(200))),
    ],
    ids=["input", "constant", "negative base", "zero factor", "long sum"],
)
def test_awkward_formulas(formula):
    assert_is_casadis(formula, [0.5, 1.5, 2.0])


@pytest.mark.parametrize("guarded", [ca.sqrt, ca.log, lambda x: x**1.5, lambda x: ca.log(x) * ca.sqrt(x)])
def test_the_branch_not_taken_gives_no_nan(guarded):
    formula = ca.if_else(X[0] > 0, guarded(X[0]) * X[1], X[0] ** 2 * X[1]) * X[2]
    assert_is_casadis(formula, [-2.0, 3, 5], [0.0, 3, 5], [2.0, 3, 5])


def test_a_guard_inside_a_root_gives_no_nan():
    ours = differentiable(ca.sqrt(ca.if_else(X[0] > 0, X[0], 0)) + X[1] ** 2, X)
    at = np.array([-1.0, 3, 0])
    assert ours.value_and_gradient(at)[1].tolist() == [0, 6, 0]
    assert ours.hessian(at).tolist() == np.diag([0, 2, 0]).tolist()


def test_the_branch_taken_keeps_its_nan():
    value, gradient = differentiable(ca.sqrt(X[0]) * X[1], X).value_and_gradient(np.array([-1.0, 2, 0]))
    assert np.isnan([value, *gradient[:2]]).all()


def test_a_hessian_of_several_batches_with_an_unused_entry():
    x, state, total = ca.SX.sym("x", 2 * BATCH + 5), 1, 0
    for entry in np.random.default_rng(0).permutation(x.numel())[1:].tolist():
        state = ca.sqrt(state * ca.exp(x[entry]) + 1)
        total += ca.log(state) ** 2 + x[entry] ** 4
    at = np.linspace(-1, 1, x.numel())
    theirs = ca.Function("f", [x], [ca.hessian(total, x)[0]])(at).full()
    assert differentiable(total, x).hessian(at) == pytest.approx(theirs, rel=1e-11, abs=1e-15)


@pytest.mark.parametrize("seed", range(3))
def test_a_whole_model(seed):
    objective = Objective(*drawn(seed))
    x, vector = objective.start, objective.vector
    direction, gradient = (
        np.random.default_rng(seed).normal(size=len(x)),
        ca.gradient(objective.total, vector),
    )
    theirs = ca.Function("f", [vector], [gradient, ca.jtimes(gradient, vector, ca.SX(direction))])(x)
    ours = objective.value_and_gradient(x)[1], objective.derivatives.hessian(x) @ direction
    assert isinstance(objective.derivatives, Swept)
    assert np.array(ours) == pytest.approx(ca.horzcat(*theirs).full().T, rel=1e-9, abs=1e-9)


def test_optimised_code_gives_the_same_digits(monkeypatch):
    objective = Objective(*drawn(1))
    x, swept = objective.start, objective.derivatives
    plain = *swept.value_and_gradient(x), swept.hessian(x)
    monkeypatch.setattr(derivatives, "_WORTH_OPTIMISING", 3 * len(swept._value))
    optimised = *swept.value_and_gradient(x), swept.hessian(x)
    assert swept._code is derivatives._kernel(optimised=True)
    assert all(map(np.array_equal, plain, optimised))


@pytest.mark.parametrize(("wave", "kind"), [(ca.exp, Swept), (ca.sin, ByCasadi)])
def test_several_outputs_with_given_numbers_pickled_and_in_threads(wave, kind):
    """The kernel has no sine."""
    given = ca.SX.sym("given", 2)
    outputs = ca.vertcat(wave(given[0]) * X[0] ** 2 * X[1], given[1] / given[0], 0, X[1])
    ours = pickle.loads(pickle.dumps(differentiable(outputs, X, given)))
    theirs = ca.Function("f", [X, given], [outputs, ca.jacobian(outputs, X), ca.hessian(outputs[0], X)[0]])
    assert isinstance(ours, kind)
    assert ours.is_used.tolist() == [True, True, False]
    generator = np.random.default_rng(0)
    points = [(generator.normal(size=3), np.array([1.0 + n // 3, 2])) for n in range(30)]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda at: (ours.values(*at), ours.jacobian(*at), ours.hessian(*at)), points))
    for at, results in zip(points, found, strict=True):
        for result, expected in zip(results, theirs(*at), strict=True):
            assert result == pytest.approx(expected.full().squeeze())


def test_without_llvmlite_the_fit_is_the_same(monkeypatch):
    swept = Advice(fit_model(*made(BY_HAND)))
    expected = swept.reference_points.values, swept.standard_errors
    monkeypatch.setitem(sys.modules, "llvmlite.binding", None)
    monkeypatch.setattr(derivatives, "_kernel", derivatives._kernel.__wrapped__)
    alone = Advice(fit_model(*made(BY_HAND)))
    assert isinstance(alone.fit.objective.derivatives, ByCasadi)
    assert alone.fit.verdict.converged
    assert alone.fit.minimum.x == pytest.approx(swept.fit.minimum.x, abs=1e-6)
    assert alone.reference_points.values == pytest.approx(expected[0], rel=1e-6)
    assert alone.standard_errors == pytest.approx(expected[1], rel=1e-5)


@pytest.mark.parametrize(
    "system", ["x86_64-pc-windows-msvc", "arm64-apple-darwin", "aarch64-unknown-linux-gnu"]
)
@pytest.mark.parametrize("optimised", [0, 1])
def test_the_kernel_compiles_for_plain_processors_and_links_to_nothing(system, optimised):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple(system)
    except RuntimeError:
        pytest.skip(f"this llvmlite cannot compile for {system}")
    module = llvm.parse_assembly(kernel.assembly(derivatives.sweeps()))
    module.verify()
    assert not any(function.is_declaration for function in module.functions)
    code = target.create_target_machine(opt=optimised, jit=True).emit_assembly(module)
    assert "mul" in code
    assert not any(word in code for word in ("chkstk", "fmadd", "fmla", "ymm"))
