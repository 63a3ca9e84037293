import gc
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _help, _shared
from crabdata.commands.inputs import _fields

if TYPE_CHECKING:
    import polars as pl

    from crabdata.inputs.standardise import Standardisation, Standardised
    from crabdata.tables import ReadOptions

_SETTINGS = [
    *(f"inputs.cpue.settings:{name}" for name in ("Standardisation", "YearBlockSettings", "CrossValidation")),
    "inputs.spatial.settings:FieldSettings",
]
_YEAR_BLOCK = ("weights", "weight_by", "min_rows", "variance", "from_last_cell")
_LONGEST_GRID = 1000
_LARGEST_FILE = 1_000_000


def _grid(text: str) -> list[float]:
    """Numbers separated by commas, or FIRST:LAST[:STEP]."""
    try:
        if ":" not in text:
            return [float(word) for word in text.split(",")]
        first, last, step = map(float, (text if text.count(":") == 2 else f"{text}:1").split(":"))
        count = int((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise click.BadParameter(f'write 1,2,4 or FIRST:LAST or FIRST:LAST:STEP, not "{text}".') from None
    if not 0 < count <= _LONGEST_GRID:
        raise click.BadParameter(f'"{text}" must give from 1 to {_LONGEST_GRID:,} values.')
    return [round(first + i * step, 10) for i in range(count)]


def _pairs(pairs: Sequence[str]) -> dict[str, str]:
    found = {name: value for name, _, value in (pair.rpartition("=") for pair in pairs)}
    if "" in found or len(found) < len(pairs):
        raise click.BadParameter("write NAME=VALUE, once for each name.")
    return found


@_help.command("cpue", settings=_SETTINGS)
@click.argument("file", type=_shared.PATH)
@_help.heading("The model")
@click.option("--formula", required=True, help='As in R: "legal ~ year + factor(gear) + ns(soak, 4)".')
@click.option("--family", metavar="NAME", help="The distribution of the catch. nb is the negative binomial.")
@click.option("--year", metavar="COLUMN", show_default="the formula's first", help="The column of years.")
@click.option(
    "--row-weights",
    metavar="COLUMN",
    show_default="none",
    help="Divides each row's variance; for binomial, its trials.",
)
@click.option("--gamma", type=float, help="mgcv's gamma. Above 1, smooths are smoother.")
@click.option("--shrink", is_flag=True, help="mgcv's select = TRUE: a smooth can shrink to nothing.")
@click.option("--theta", type=float, show_default="estimated", help="Hold the negative binomial's theta.")
@click.option("--power", type=float, show_default="estimated", help="Hold the Tweedie's power.")
@_help.heading("Choosing it")
@click.option("--select", is_flag=True, help="Choose among the terms: forward by CAIC, then by R2.")
@click.option("--force", metavar="TERM", multiple=True, help="A term that selection keeps.")
@click.option("--least-caic-drop", type=float, help="The fall in CAIC that admits a term.")
@click.option("--least-r2-gain", type=float, help="The gain in R2 that keeps a term.")
@click.option(
    "--r2-step",
    type=click.Choice(["forward", "backward"]),
    help="Whether the R2 step adds terms or removes them.",
)
@click.option(
    "--theta-grid",
    metavar="FIRST:LAST:STEP",
    callback=lambda context, option, text: text and _grid(text),
    show_default="none",
    help="Hold theta at the value with the lowest AIC.",
)
@click.option(
    "--spline-df",
    metavar="COLUMN=FIRST:LAST",
    multiple=True,
    callback=lambda context, option, pairs: {name: _grid(text) for name, text in _pairs(pairs).items()},
    show_default="as in the formula",
    help="Choose the df of an ns() term by AIC.",
)
@_help.heading("The index")
@click.option(
    "--index",
    type=click.Choice(["canonical", "marginal", "predicted", "predicted_fixed"]),
    help="The year effect; the expected catch over all rows; or each year's mean prediction, with or without "
    "the random effects.",
)
@click.option(
    "--standard-errors",
    type=click.Choice(["model", "pearson"]),
    help="pearson scales a GLM's errors by its dispersion, as R's summary.glm does.",
)
@click.option("--name", default="cpue", help="The index's name in indices.csv.")
@_help.heading("An area-weighted index, from year:block")
@click.option(
    "--weight",
    "weights",
    metavar="BLOCK=AREA",
    multiple=True,
    callback=lambda context, option, pairs: _pairs(pairs),
    show_default="equal",
    help="A block's weight. Give it for each block.",
)
@click.option(
    "--weight-by",
    metavar="COLUMN",
    show_default="none",
    help="Or weight each block by its distinct values of this.",
)
@click.option("--min-rows", type=int, metavar="N", help="Fill cells with fewer rows from the others.")
@click.option(
    "--variance",
    type=click.Choice(["report", "log_scale", "full"]),
    help="The 2022 Aleutian report's equation B.22, ADF&G's form of it, or one whose limits cover.",
)
@click.option("--from-last-cell", is_flag=True, help="Take ADF&G's reference cell.")
@_fields.options
@_help.heading("Testing it")
@click.option("--peels", type=int, metavar="N", help="Refit without the last 1 to N years.")
@click.option(
    "--versus",
    metavar="FAMILY_OR_FORMULA",
    multiple=True,
    help='A model to compare: a family, a formula, or "FAMILY: FORMULA".',
)
@click.option(
    "--candidates",
    type=_shared.PATH,
    metavar="FILE",
    show_default="none",
    help="Or a TOML file, with a table of settings for each model.",
)
@click.option(
    "--cross-validate",
    "by",
    metavar="COLUMN",
    show_default="none",
    help="Score the models on held-out groups, such as trips.",
)
@click.option("--folds", type=int, metavar="N", help="How many sets those groups are dealt into.")
@click.option("--seed", type=int, metavar="N", help="Of that dealing.")
@click.option("--no-diagnostics", is_flag=True, help="Skip residuals, GVIF, curves, steps and influence.")
@_help.heading("Reading and writing")
@_shared.read_as_option
@_shared.table_out_option
@click.option("--report", is_flag=True, help="Draw the evidence in cpue.html.")
@_shared.strict_option
def command(
    file: Path,
    name: str,
    no_diagnostics: bool,
    report: bool,
    strict: bool,
    read_as: "ReadOptions",
    out: Path | None,
    **options: Any,
) -> None:
    """Standardise the catch rates in a table.

    FILE has a row for each pot, haul or trip.
    One term of the formula is the year, or year:block for an area-weighted index. The others may use factor(),
    I(), offset(), poly(), ns(), s(), te(), ti() and random intercepts such as (1|block/string).
    """
    from crabdata.pipeline.cpue import add_page, standardise_file

    gc.freeze()  # Searching the libraries for garbage, now and at exit, costs as much as a fit.
    with progress.shown_on_terminal():
        found, outputs = standardise_file(file, _settings(options), read_as, name, not no_diagnostics)
    if strict:
        outputs.doubts.refuse()
    if options["candidates"]:
        outputs.add_input(options["candidates"])
    if report:
        add_page(found, outputs, name)
    out = out or _shared.default_out(file)
    outputs.publish(out)
    _print(found)
    if "candidates" in found.evidence:
        _print_candidates(found.evidence["candidates"])
    _shared.print_written(outputs, out)
    if not found.converged:
        click.get_current_context().exit(EXIT_NOT_CONVERGED)


def _settings(options: dict[str, Any]) -> "Standardisation":
    from crabdata.inputs.standardise import Standardisation
    from crabdata.settings_errors import validated

    given = {
        key: value for key, value in options.items() if value is not False and value not in (None, (), {})
    }
    if year_block := {key: given.pop(key) for key in _YEAR_BLOCK if key in given}:
        given["year_block"] = year_block
    if fields := _fields.taken_from(given):
        given["fields"] = fields
    if folds := {key: given.pop(key) for key in ("by", "folds", "seed") if key in given}:
        if "by" not in folds:
            raise click.UsageError("--folds and --seed have no effect without --cross-validate.")
        given["cross_validation"] = folds
    given["candidates"] = _candidates(given.pop("candidates", None), given.pop("versus", ()))
    return validated(Standardisation, given, lambda keys: "")


def _candidates(file: Path | None, versus: Sequence[str]) -> dict[str, Any]:
    found = {}
    if file:
        from crabdata.stock.toml_text import read_toml

        found = read_toml(file, _LARGEST_FILE)[0]
        if list(found) == ["candidates"] and isinstance(found["candidates"], dict):  # As in stock.toml.
            found = found["candidates"]
    for number, text in enumerate(versus, 2):
        parts = re.fullmatch(r"(?s)\s*(?:([\w-]+)\s*(?::|$))?\s*(.*)", text)
        assert parts is not None
        name = f"model {number}" if parts[2] else text.strip()
        if name in found:
            raise click.UsageError(f'There are two candidates named "{name}".')
        found[name] = {
            key: part for key, part in zip(("family", "formula"), parts.groups(), strict=True) if part
        }
    return found


def _print_candidates(candidates: "pl.DataFrame") -> None:
    headings = {
        "model": "model",
        "family": "family",
        "aic": "AIC",
        "aic_group": "group",
        "delta_aic": "delta AIC",
    }
    headings |= {"cv_rmse": "CV RMSE", "cv_shortfall": "CV shortfall", "cv_shortfall_se": "its SE"}
    shown = {key: heading for key, heading in headings.items() if key in candidates.columns}
    click.echo()
    _shared.print_table((*shown.values(),), candidates.select(*shown).rows())


def _print(found: "Standardised") -> None:
    fit, summary = found.fit, found.evidence["summary"].row(0, named=True)
    figures = {**fit.parts[-1].family.parameters(), "R2": summary["r2"], "AIC": fit.aic}
    for row in found.evidence["random_effects"].to_dicts() if "random_effects" in found.evidence else ():
        figures[f"SD of {row['term']}" + (f", {row['part']}" if "part" in row else "")] = row["sd"]
    figures |= _fields.figures(found.evidence)
    _shared.print_table(("", ""), [("Model", fit.formula), ("Rows", f"{fit.n_rows:,}")])
    _shared.print_table(("", ""), figures.items())
    click.echo()
    columns = dict.fromkeys(("value", "se", "lower", "upper", "nominal"), ".3f")
    if "total" in found.index.columns:
        columns |= {"total": ",.6g", "total_cv": ".3f"}
    rows = found.index.select("year", *columns, "n_rows").rows()
    _shared.print_table(
        ("year", *columns, "rows"),
        [(year, *map(format, values, columns.values()), n) for year, *values, n in rows],
    )
