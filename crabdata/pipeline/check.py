"""Finds every problem with a stock without writing anything."""

from pathlib import Path

from crabdata.assessment.survey_limits import survey_limits
from crabdata.errors import InputError
from crabdata.pipeline.build import Inputs, build_inputs
from crabdata.pipeline.stock import load_stock
from crabdata.pipeline.subject import stock_subject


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
        inputs = build_inputs(stock)
        if stock.model:
            inputs.ledger.notes.extend(stock_subject(stock, inputs).notes)
        if stock.survey_assessment:
            inputs.ledger.notes.extend(survey_limits(stock.survey_assessment, inputs.tables).notes)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return inputs
