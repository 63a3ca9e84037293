"""What may be released of a stock's history."""

from dataclasses import replace

from crabdata.model.description import Model
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.withholding import Withheld
from crabdata.stock.history.years import History, YearFigures


def released_history(outputs: Outputs, withheld: Withheld) -> History | None:
    """An adopted catch has usually been published, but it may have been typed from the same few vessels' records.

    So it is withheld with the year's other catches, unless its row says that it is public.
    """
    if outputs.history is None:
        return None
    model = outputs.model
    types = {name: series.type for name, series in model.catch.items()} if isinstance(model, Model) else {}
    hidden = [(series, year) for table, series, year in withheld.hidden if table == "catch"]

    def released(row: YearFigures) -> YearFigures:
        kinds = {types.get(series, "retained") for series, year in hidden if year == row.year}
        if row.catch_is_public or not kinds:
            return row
        is_closed = row.tac == 0 and row.retained == 0
        names = ["total_catch", *["retained"] * ("retained" in kinds and not is_closed)]
        return row.without(*(name for name in names if getattr(row, name) is not None))

    years = {year: released(row) for year, row in outputs.history.years.items()}
    return replace(outputs.history, years=years, doubts=(), notes=())
