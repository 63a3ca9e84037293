"""The steps of `cpue`: one table of catches in, a standardised index and its evidence out."""

from pathlib import Path

import polars as pl

from crabdata.inputs.cpue.release import sampling, shared_squares
from crabdata.inputs.cpue.table import count_unused, read_catches
from crabdata.inputs.standardise import Standardisation, Standardised, standardise
from crabdata.outputs.bundle import Outputs
from crabdata.tables import Ledger, ReadOptions
from crabdata.tables.schemas.inputs import INDICES


def standardise_file(
    path: Path, settings: Standardisation, options: ReadOptions, name: str = "cpue", diagnostics: bool = True
) -> tuple[Standardised, Outputs]:
    """The result, and the files that describe it. `name` is the index's name in indices.csv."""
    ledger = Ledger()
    records = read_catches(path, settings, options, ledger)
    found = standardise(records, _with_files(settings, ledger), diagnostics)
    count_unused(found, ledger)
    ledger.doubts += found.doubts
    ledger.note(*found.notes, *found.failed_checks, kind="statistics")
    if ledger.simulated:
        ledger.note_simulated()
    ledger.fitters[name] = found.fitter
    outputs = Outputs(
        "cpue", {"name": name, **settings.model_dump(mode="json"), "read_as": options.model_dump()}
    )
    outputs.add_ledger(ledger)
    outputs.has_vessel_inputs = True  # The table's rows may be of any number of vessels.
    marks = {"simulated": pl.lit("yes")} if outputs.simulated else {}
    outputs.add_table("indices.csv", found.index.with_columns(index=pl.lit(name), **marks), INDICES)
    for table_name, table in found.evidence.items():
        outputs.add_table(f"{table_name}.csv", table.with_columns(**marks))
    return found, outputs


def _with_files(settings: Standardisation, ledger: Ledger) -> Standardisation:
    if not any(model.fields for model in (settings, *settings.other_models.values())):
        return settings
    from crabdata.inputs.source import Extracts  # It loads the rules for records, which no other model needs.
    from crabdata.inputs.spatial.files import with_files

    return with_files(settings, Extracts(None, ledger))


def add_page(found: Standardised, outputs: Outputs, name: str) -> None:
    """The report's CPUE section, as cpue.html. With no counts of vessels to mask it by, it is confidential."""
    from crabdata.report.page import report_files  # Matplotlib is slow to load.
    from crabdata.report.results import unmasked

    tables = found.evidence | {"index": found.index}
    if "year_block_cells" in tables:
        tables["year_block_cells"] = sampling(tables["year_block_cells"], pl.lit(False))
    results = unmasked(outputs, name, {f"cpue/{name}/{table}": rows for table, rows in tables.items()})
    outputs.files["cpue.html"] = report_files(results)["report.html"]
    if "map_squares" in tables:
        _add_maps_for_release(tables, outputs, name)


def _add_maps_for_release(tables: dict[str, pl.DataFrame], outputs: Outputs, name: str) -> None:
    """A map's squares do count their vessels, if the table names them."""
    from crabdata.report import blocks, plots
    from crabdata.report.results import unmasked
    from crabdata.report.sections.cpue import fields

    shared = {
        "map_squares": shared_squares(tables["map_squares"]),
        "field_parameters": tables["field_parameters"],
    }
    results = unmasked(outputs, name, shared)
    with plots.house_style():
        for block in fields.of_model(results, "", name):
            if isinstance(block, blocks.Figure):
                path = f"figures/{block.name.replace(f'map-{name}', 'map', 1)}.svg"
                outputs.files[path] = plots.svg(block.drawing, ["SIMULATED DATA"] * outputs.simulated)
                outputs.for_release.add(path)
