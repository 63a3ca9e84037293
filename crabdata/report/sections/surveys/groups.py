"""A survey's numbers and biomass by sex and size group."""

import polars as pl

from crabdata.model.survey_stock import SurveyStock
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure
from crabdata.report.columns import Columns, cells_of, in_order, side_by_side, with_figures
from crabdata.report.results import Results
from crabdata.report.sections.data.inputs import RECENT_YEARS
from crabdata.report.versions import if_alike_by_year, versions
from crabdata.tables.units import size_of

_OF_SEX = {"male": "males", "female": "females", "both": "both sexes", None: ""}


def blocks(results: Results) -> Blocks:
    for part in versions(results, _surveys_by_sex, if_alike_by_year):
        name, _, sex = part.name.rpartition("/")
        yield from part.marked(_tables(name, sex, part.rows))
    for survey in (
        versions(results, _surveys, if_alike_by_year) if isinstance(results.model, SurveyStock) else ()
    ):
        yield from survey.marked(_figures(survey.name, survey.rows))


def _surveys(model: Results) -> dict[str, pl.DataFrame]:
    """By the name that the table gives, or else by its source's. Males come first, and numbers before weights."""
    found: dict[str, pl.DataFrame] = {}
    for source, rows in model.evidence("survey_groups"):
        groups = pl.col("group").cast(pl.Enum(in_order(rows["group"])))
        is_weight = pl.col("unit").is_in(
            [unit for unit in {*rows["unit"]} if (size_of(unit) or "?")[0] == "biomass"]
        )
        rows = rows.sort("survey", pl.col("sex") != "male", "sex", is_weight, "unit", groups, "year")
        for (name,), part in rows.group_by("survey", maintain_order=True):
            found[f"{name}, {source}" if name in found else name or source] = part
    return found


def _by_sex(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """By the word for each, which is not needed if there is but one."""
    parts = rows.partition_by("sex", maintain_order=True)
    return {_OF_SEX[part["sex"][0]] if len(parts) > 1 else "": part for part in parts}


def _surveys_by_sex(model: Results) -> dict[str, pl.DataFrame]:
    """Models may differ in one sex alone."""
    return {
        f"{name}/{sex}": part for name, rows in _surveys(model).items() for sex, part in _by_sex(rows).items()
    }


def _tables(survey: str, sex: str, estimates: pl.DataFrame) -> Blocks:
    parts: list[Columns] = []
    caught: Columns = {}
    for (unit,), of_unit in estimates.group_by("unit", maintain_order=True):
        for (group,), rows in of_unit.group_by("group", maintain_order=True):
            cvs = with_figures({"CV": cells_of(rows, pl.col("cv").round(3))})
            parts.append({f"{group} ({unit})": cells_of(rows, "value")} | cvs)
            counts = cells_of(rows, pl.col("crab_caught").round().cast(pl.Int64))
            caught |= with_figures({group: counts | {**caught.get(group, {})}})
    parts += [{"Crab caught" + f", {group}" * (len(caught) > 1): cells} for group, cells in caught.items()]
    has_groups = estimates["group"].n_unique() > 1
    caption = f"Survey estimates of {survey}" + f" for {sex}" * bool(sex) + " by group" * has_groups + "."
    caption += " A CV is of the column before it." * any("CV" in columns for columns in parts)
    if has_groups and len(caught) == 1:
        caption += f" The crab caught are of the group {min(caught)}."
    yield from side_by_side(f"survey-{survey}" + f"-{sex}" * bool(sex), caption, parts, digits=5)


def _figures(survey: str, estimates: pl.DataFrame) -> Blocks:
    """Each quantity in all years, and beside that in recent ones."""
    first = max(estimates["year"]) - RECENT_YEARS + 1
    spans = ["", f", from {first}"] if min(estimates["year"]) < first else [""]
    panels = {
        f"{sex.capitalize() or survey} ({unit}){span}": rows.filter(pl.col("year") >= (first if span else 0))
        for sex, of_sex in _by_sex(estimates.drop_nulls("value")).items()
        for (unit,), rows in of_sex.group_by("unit", maintain_order=True)
        for span in spans
    }
    for suffix, page in plots.pages(panels):
        figure, parts = plots.panels(page, height_in=1.95)
        for ax, rows in parts:
            for (group,), own in rows.group_by("group", maintain_order=True):
                # Surveys may be years apart, and the line is not broken for that.
                own = own.sort("year")
                ax.plot(own["year"], own["value"], ".-", linewidth=0.9, label=plots.named(group, 24))
            plots.finish(ax, "Year", "Estimate", from_zero=True)
            plots.legend(ax, columns=2 if max(map(len, rows["group"])) <= 12 else 1, room=0.17)
        caption = f"The estimates of {survey} by group of crab" + ", with recent years enlarged" * (
            len(spans) > 1
        )
        yield Figure(f"survey-{survey}{suffix}", f"{caption}.", figure)
