from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata.commands import _shared

if TYPE_CHECKING:
    from crabdata.tables import ReadOptions


@click.command("survey")
@click.argument("file", type=_shared.PATH)
@click.option("--densities", is_flag=True, help="FILE holds station densities, such as crabpack's.")
@click.option("--species", help="The SPECIES_NAME to take, if the export has several.")
@click.option("--size-group", help="The SIZE_GROUP to take, if the export has several.")
@click.option("--district", multiple=True, help="The DISTRICT_CODE to take. Repeat it to add districts up.")
@_shared.read_as_option
@_shared.out_option
def command(
    file: Path,
    densities: bool,
    species: str | None,
    size_group: str | None,
    district: tuple[str, ...],
    read_as: "ReadOptions",
    out: Path | None,
) -> None:
    """Estimate area-swept biomass and abundance from an AKFIN haul export."""
    from crabdata import progress
    from crabdata.inputs.area_swept import AreaSwept
    from crabdata.pipeline.build import build_sources
    from crabdata.pipeline.outputs import Outputs, default_out
    from crabdata.tables import TableFile

    export = TableFile(path=str(file), **read_as.model_dump())
    source = AreaSwept(
        file=(export,),
        layout="densities" if densities else "hauls",
        species=species,
        size_group=size_group,
        district=district,
    )
    with progress.shown_on_terminal():
        inputs = build_sources({"survey": source}, folder=None)
    outputs = Outputs("survey", source.model_dump(mode="json", exclude={"file": {0: {"path"}}}))
    inputs.add_to(outputs)
    out = out or default_out(file)
    outputs.publish(out)
    years = inputs.tables["indices"].select("year", "hauls", "value", "cv", "abundance_crab", "abundance_cv")
    _shared.print_table(
        ("year", "hauls", "biomass (t)", "CV", "abundance (crab)", "CV"),
        [
            (y, n, f"{t:.2f}", f"{cv:.3f}", f"{crab:,.0f}", f"{cv_n:.3f}")
            for y, n, t, cv, crab, cv_n in years.rows()
        ],
    )
    _shared.print_written(outputs, out)
