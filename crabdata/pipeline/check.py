"""Finds every problem with a stock without writing anything."""

from pathlib import Path

from crabdata.errors import InputError
from crabdata.inputs.build import Inputs
from crabdata.management.survey_limits import SurveyAdvice
from crabdata.stock.loading import load_stock
from crabdata.stock.subject import stock_subject, with_observations


def check_stock(folder: Path, scenario: str | None = None) -> Inputs:
    """Builds one scenario's inputs. The other scenarios' settings are checked too, but not their files."""
    stock = load_stock(folder, scenario)
    problems: list[str] = []
    for other in stock.scenarios:
        try:
            load_stock(folder, other)
        except InputError as error:
            problems += error.problems
    try:
        subject = with_observations(stock_subject(stock))
        if stock.survey_assessment:
            subject.inputs.ledger.notes += SurveyAdvice(stock.survey_assessment, subject.tables).notes
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return subject.inputs
