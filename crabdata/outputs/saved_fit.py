"""The fit as a saved step. Only the search and the Hessian are saved: all that follows is computed afresh."""

import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit, best_minimum, checked_objective, evaluate_model, fit_model
from crabdata.assessment.fitting.minimum import Minimum
from crabdata.outputs.steps import Saved, Steps
from crabdata.stock.subject import ModelSubject


def fit_of(subject: ModelSubject, steps: Steps | None) -> Fit:
    if subject.evaluated_at:
        return evaluate_model(subject.model, subject.observations)
    if steps is None:
        return fit_model(subject.model, subject.observations)
    objective = checked_objective(subject.model, subject.observations)
    basis = [subject.as_fitted, list(subject.tables), *subject.tables.values()]
    return Fit(objective, _from_saved(steps.run("fit", basis, lambda: _as_saved(best_minimum(objective)))))


def _as_saved(minimum: Minimum) -> Saved:
    """The Hessian is a table, since it would be slow to spell out."""
    arrays = {name: np.asarray(part) for name, part in vars(minimum).items()}
    hessian = pl.DataFrame({"entry": arrays.pop("hessian").ravel()})
    facts = {name: (a.tolist(), a.dtype == bool, a.shape) for name, a in arrays.items()}
    return Saved(facts, {"hessian": hessian})


def _from_saved(saved: Saved) -> Minimum:
    arrays = {
        name: np.array(values, bool if is_mask else float).reshape(shape)
        for name, (values, is_mask, shape) in saved.facts.items()
    }
    n = len(arrays["x"])
    arrays["hessian"] = saved.tables["hessian"]["entry"].to_numpy(writable=True).reshape(n, n)
    value, rivals = arrays.pop("value"), arrays.pop("rivals")
    return Minimum(**arrays, value=value.item(), rivals=tuple(rivals))
