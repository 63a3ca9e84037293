"""The steps of `cpue`: one table of catches in, a standardised index and its evidence out."""

from pathlib import Path

import polars as pl

from crabdata.inputs.cpue_table import count_unused, read_catches
from crabdata.inputs.source import Extracts
from crabdata.inputs.spatial.files import with_files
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
    found = standardise(records, with_files(settings, Extracts(None, ledger)), diagnostics)
    count_unused(found, ledger)
    ledger.doubts += found.doubts
    ledger.note(*found.notes, kind="statistics")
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
