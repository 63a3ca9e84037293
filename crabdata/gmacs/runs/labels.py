"""GMACS's label for each parameter, by which authors' scripts pick it out."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.writer import as_word
from crabdata.gmacs.par import Slot, layout
from crabdata.model.description import Model
from crabdata.model.unknowns import f_name

_LEADING = {
    "recruitment.log_unfished": "Log(R0)",
    "initial.log_scale": "Log(Rinitial)",
    "recruitment.log_mean": "Log(Rbar)",
    "recruitment.mean_size_mm": "Recruitment_ra-males",
    "recruitment.size_scale_mm": "Recruitment_rb-males",
    "recruitment.log_sd": "log(SigmaR)",
    "recruitment.steepness": "Steepness",
    "recruitment.autocorrelation": "Rho",
}
_OF_FEMALES = ("Recruitment_ra-females", "Recruitment_rb-females")
_GROWTH = {
    "linear": ("Alpha_{}", "Beta_{}", "Gscale_{}"),
    "power": ("Alpha_{}_(ln-scale)", "Beta_{}", "Gscale_{}_(ln-scale)"),
    "power_through_points": (
        "Alpha0_base_{}",
        "Alpha_{}",
        "Beta0_base_{}",
        "Beta_{}",
        "Gscale_{}_(ln-scale)",
    ),
}
_CURVES = {
    **dict.fromkeys(("logistic", "logistic_50_95"), ("Logistic_mean", "Logistic_cv")),
    "logistic_slope": ("Dec_Logistic_mean",),
    "ascending_normal": ("Ascending_normal_par_1_asc_width", "Ascending_normal_par_2_size-at-1"),
    **dict.fromkeys(
        ("double_normal", "flat_topped_normal"), tuple(f"Double_normal_par_{n}" for n in (1, 2, 3, 4))
    ),
}
_NUMBERED = {
    "log_vn": "Log_vn_size_comp_",
    "survey_q": "Survey_q_survey_",
    "log_add_cv": "Log_add_cvt_survey_",
}
_BY_YEAR = ("rec_dev_est", "logit_rec_prop_est")
_BY_SEASON = ("log_fdev", "log_fdov")

Labels = Iterator[tuple[str | None, str]]
"""The Model's name for a parameter, and GMACS's."""


def labelled(model: Model, d: Record) -> Iterator[tuple[str, str, Slot]]:
    """The rows of Gmacsall.out's table: each value's name in gmacs.par, its label, and its slot.

    A parameter that GMACS has no telling label for goes by the Model's name.
    """
    labels = dict([*_leading(model, d), *_growth(model, d), *_mortality(model, d), *_curves(model, d)])
    for vector, slots in layout(d):
        stem, _, number = vector.removesuffix("]").partition("[")
        for place, slot in enumerate(slots):
            if stem in _BY_YEAR:
                yield vector, f"{stem.capitalize()}_{model.recruitment_years[place]}", slot
            elif label := _of_vector(stem, number, slot, model):
                yield vector, label, slot
            elif slot.name:
                yield vector, labels.get(slot.name) or re.sub(r"[^\w.]", "_", slot.name, flags=re.ASCII), slot
            elif stem not in _BY_SEASON:
                yield vector, "Dummy_dev_par" if stem == "par_devs" else "Unused", slot


def _of_vector(stem: str, number: str, slot: Slot, model: Model) -> str | None:
    if stem in _NUMBERED:
        return _NUMBERED[stem] + number
    if stem not in ("log_fbar", "log_foff") and not (stem in _BY_SEASON and slot.name):
        return None
    fleet = list(model.fleets)[int(number) - 1]
    own = f_name(fleet, sex="female" if stem in ("log_foff", "log_fdov") else "male")
    when = (slot.name or own).removeprefix(own).replace(".", "_year_", 1).replace(".", "_")
    return f"{stem.capitalize()}_{as_word(fleet)}{when}"


def _with_blocks(rows: Sequence[Record], labels: Sequence[str]) -> Labels:
    for row, label in zip(rows, labels, strict=False):
        yield row.name, label
        for number, block in enumerate(row.blocks, 1):
            yield block.name, f"{label.replace('_base', '')}_block_group_{row.block_group}_block_{number}"


def _by_class(stem: str, model: Model) -> list[str]:
    return [f"{stem}_class_{number}" for number in range(1, model.n_sizes + 1)]


def _leading(model: Model, d: Record) -> Labels:
    yield from _LEADING.items()
    if model.females:
        yield from _with_blocks(d.leading[5:7], _OF_FEMALES)
    start = "Scaled_logN_for" if model.initial.form == "free_scaled" else "Initial_logN_for_sex"
    labels = [
        label
        for sex, maturity, shell in model.groups
        for label in _by_class(
            f"{start}_{sex}_mature_{maturity_word(maturity)}_{shell_word(shell)}shell", model
        )
    ]
    if model.initial.form == "free_scaled":
        del labels[model.initial.reference_class - 1]
    for number, label in enumerate(labels, 1):
        yield f"initial.log_numbers.{number}", label


def maturity_word(maturity: str) -> str:
    """Where a state is not tracked, GMACS calls every crab mature and new-shelled."""
    return "mature" if maturity == "both" else maturity


def shell_word(shell: str) -> str:
    return "new" if shell == "both" else shell


def _growth(model: Model, d: Record) -> Labels:
    for (sex, biology), record in zip(model.sexes.items(), d.sexes, strict=True):
        by_size = _by_class(f"Molt_increment_base_{sex}", model)[: len(biology.growth.by_size)]
        forms = _GROWTH.get(biology.growth.form, (*by_size, "Gscale_base_{}"))
        yield from _with_blocks(record.growth[0].rows, [form.format(sex) for form in forms])
        for key, stem in (("moult", "Molt_probability"), ("maturation", "Mature_probability")):
            for shape in record.get(key, ()):
                logistic = [f"{stem}_{name}_base_{sex}_period_1" for name in ("mu", "CV")]
                by_class = _by_class(f"{stem}_base_{sex}_period_1", model)
                yield from _with_blocks(shape.rows, logistic if shape.form == "logistic" else by_class)


def _mortality(model: Model, d: Record) -> Labels:
    labels = [f"M_base_{sex}_{maturity_word(maturity)}" for sex, maturity, *_ in model.mortalities()]
    return _with_blocks(d.mortality, labels)


def _curves(model: Model, d: Record) -> Labels:
    for fleet, (kind, start) in product(d.fleets, (("selectivity", "Sel"), ("retention", "Ret"))):
        for sex, curve in zip(model.sexes, fleet.get(kind), strict=True):
            stem = f"{start}_{fleet.word}_{sex}_base"
            if curve.form in ("by_size", "by_size_then_flat"):
                yield from _with_blocks(curve.rows, _by_class(stem, model))
            yield from _with_blocks(curve.rows, [f"{stem}_{name}" for name in _CURVES.get(curve.form, ())])
