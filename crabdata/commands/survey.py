from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _shared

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


@click.command("survey")
@click.argument("file", type=_shared.PATH)
@click.option("--densities", is_flag=True, help="FILE holds station densities, such as crabpack's.")
@click.option("--species", help="The SPECIES_NAME to take, if the export has several.")
@click.option("--size-group", help="The SIZE_GROUP to take, if the export has several.")
@click.option("--district", multiple=True, help="The DISTRICT_CODE to take. Repeat it to add districts up.")
@click.option("--spatial", is_flag=True, help="Fit a spatio-temporal index of biomass.")
@click.option("--knots", type=click.IntRange(10, 300), help="The knots of its fields.  [default: 50]")
@click.option("--reach-km", type=click.IntRange(1, 500), help="Sum it over everything this near a haul.")
@_shared.read_as_option
@_shared.out_option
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
    """Estimate area-swept biomass and abundance from trawl-survey hauls."""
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
