"""The steps of `check`: every refusal and doubt that needs no fit. Nothing is written."""

from pathlib import Path

from crabdata.errors import InputError
from crabdata.inputs.build import Inputs
from crabdata.management.survey_limits import SurveyAdvice
from crabdata.model.survey_stock import SurveyStock
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.gathering import outputs_for
from crabdata.stock.loading import load_stock
from crabdata.stock.subject import Subject, checked, gmacs_subject, is_stock, refuse_a_version, stock_subject


def check(
    path: Path, scenario: str | None = None, gmacs_version: str | None = None
) -> tuple[Inputs, Outputs]:
    if is_stock(path):
        refuse_a_version([path], gmacs_version)
    subject = (
        _with_every_scenario(path, scenario)
        if is_stock(path)
        else gmacs_subject(path, scenario, gmacs_version)
    )
    outputs = outputs_for("check", subject)
    if isinstance(subject.model, SurveyStock):
        outputs.add_notes(SurveyAdvice(subject.model, subject.tables).notes)
    return subject.inputs, outputs


def _with_every_scenario(folder: Path, scenario: str | None) -> Subject:
    """Builds one scenario's inputs. The other scenarios' settings are checked too, but not their files."""
    stock = load_stock(folder, scenario)
    problems: list[str] = []
    for other in stock.scenarios:
        try:
            load_stock(folder, other)
        except InputError as error:
            problems += error.problems
    try:
        subject = checked(stock_subject(stock))
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return subject
