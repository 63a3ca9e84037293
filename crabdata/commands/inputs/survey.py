from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _help, _shared

if TYPE_CHECKING:
    from crabdata.tables import ReadOptions

_BIOMASS = {
    "year": ("year", ""),
    "hauls": ("hauls", ""),
    "value": ("biomass (t)", ".2f"),
    "cv": ("CV", ".3f"),
}
_AREA_SWEPT = _BIOMASS | {"abundance_crab": ("abundance (crab)", ",.0f"), "abundance_cv": ("CV", ".3f")}
_SPATIAL = _BIOMASS | {"biomass_t": ("area-swept (t)", ".2f"), "biomass_cv": ("CV", ".3f")}


@_help.command("survey", settings=["inputs.surveys.area_swept:Spatial"])
@click.argument("file", type=_shared.PATH)
@_help.heading("The hauls")
@click.option("--densities", is_flag=True, help="FILE holds station densities, such as crabpack's.")
@click.option("--species", metavar="NAME", show_default="the only one", help="The SPECIES_NAME to take.")
@click.option("--size-group", metavar="NAME", show_default="the only one", help="The SIZE_GROUP to take.")
@click.option(
    "--district",
    metavar="CODE",
    multiple=True,
    show_default="those in FILE",
    help="The DISTRICT_CODE to take. Several are added up.",
)
@_help.heading("A spatio-temporal index")
@click.option("--spatial", is_flag=True, help="Fit a spatio-temporal index of biomass.")
@click.option("--knots", type=click.IntRange(10, 300), metavar="N", help="The knots of its fields.")
@click.option(
    "--reach-km",
    type=click.IntRange(1, 500),
    metavar="KM",
    show_default="sum over the strata's largest yearly area",
    help="Sum it over everything this near a haul.",
)
@_help.heading("Reading and writing")
@_shared.read_as_option
@_shared.table_out_option
@_shared.strict_option
def command(
    file: Path,
    densities: bool,
    species: str | None,
    size_group: str | None,
    district: tuple[str, ...],
    spatial: bool,
    strict: bool,
    read_as: "ReadOptions",
    out: Path | None,
    **spatial_options: int | None,
) -> None:
    """Estimate area-swept biomass and abundance from trawl hauls.

    FILE is AKFIN's haul export.
    """
    from crabdata.pipeline.survey import survey_file

    given = {name: value for name, value in spatial_options.items() if value is not None}
    if given and not spatial:
        raise click.UsageError("--knots and --reach-km need --spatial.")
    with progress.shown_on_terminal():
        index, outputs = survey_file(
            file,
            read_as,
            layout="densities" if densities else "hauls",
            species=species,
            size_group=size_group,
            district=district,
            spatial=given if spatial else None,
        )
    if strict:
        outputs.doubts.refuse()
    out = out or _shared.default_out(file)
    outputs.publish(out)
    columns = _SPATIAL if spatial else _AREA_SWEPT
    _shared.print_table(
        [heading for heading, _ in columns.values()],
        [
            [format(year[name], style) for name, (_, style) in columns.items()]
            for year in index.iter_rows(named=True)
        ],
    )
    _shared.print_written(outputs, out)
    if spatial and not index["converged"].all():
        raise SystemExit(EXIT_NOT_CONVERGED)
