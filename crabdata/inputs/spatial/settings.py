"""The settings of a model's spatial and yearly fields."""

from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from crabdata.options import Section
from crabdata.tables import TableFile, plain_name

DEFAULT_KNOTS = 100
MAX_KNOTS = 600

_NOT_WITH_FIELDS = {
    ("select", "spline_df", "theta_grid"): "Choose without them, or compare the models as candidates",
    ("gamma",): "As in sdmTMB, a smooth is then a random effect",
    ("index", "year_block"): "The index is the sum over the grid",
    ("standard_errors",): "The errors are the model's own",
}


class FieldSettings(Section):
    """Spatial and yearly fields, and the area over which the index is summed."""

    coordinates: tuple[str, str] = ("longitude", "latitude")
    """The columns of each row's position: east, then north. The files below use the same names and unit."""
    unit: Literal["degrees", "km", "m"] | None = None
    """By default degrees if the columns are named like longitude and latitude, and otherwise km."""
    spatial: bool = True
    """Whether there is a field common to all years."""
    spatiotemporal: Literal["iid", "ar1", "rw", "off"] = "iid"
    """The yearly fields: independent, autoregressive, a random walk, or none."""
    anisotropy: bool = False
    """Lets the range differ with direction."""
    knots: int | None = Field(default=None, ge=10, le=MAX_KNOTS)
    """The vertices that k-means places among the rows. The default is 100."""
    mesh: tuple[TableFile, TableFile] | None = None
    """In place of `knots`, a table of vertices and a table of triangles."""
    land: TableFile | None = None
    """Polygons, as GeoJSON or a table of vertices. On land the range is a tenth of that at sea."""
    grid: TableFile | None = None
    """The cells to sum over, each with its position, its `area` and any covariates. By default, the knots."""
    vessel: str | None = None
    """The column by which vessels are counted, for maps that may be released. By default any named vessel."""

    _loaded: Any = PrivateAttr(default=None)

    @field_validator("land", "grid", "mesh", mode="before")
    @classmethod
    def _paths_as_text(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [cls._paths_as_text(each) for each in given]
        if hasattr(given, "shape"):
            raise ValueError("give the path of a file. Save the data frame as CSV first")
        return str(given) if hasattr(given, "__fspath__") else given

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        if self.knots and self.mesh:
            raise ValueError("give either knots or mesh")
        if not self.spatial and self.spatiotemporal == "off":
            raise ValueError("both the spatial and the yearly fields are off. Leave out the coordinates")
        if self.coordinates[0] == self.coordinates[1]:
            raise ValueError("coordinates must be two different columns, east and then north")
        return self

    @staticmethod
    def refuse_others(model: Section) -> None:
        """The settings of a standardisation that mean nothing in a model with fields."""
        for names, reason in _NOT_WITH_FIELDS.items():
            for name in names:
                if getattr(model, name) != type(model).model_fields[name].get_default(
                    call_default_factory=True
                ):
                    raise ValueError(f"{name} is not offered with fields. {reason}")

    def vessel_among(self, columns: list[str]) -> str | None:
        return self.vessel or next((name for name in columns if plain_name(name) == "vessel"), None)

    @property
    def loaded(self) -> Any:
        """What `holding` was given, or None."""
        return self._loaded

    def holding(self, geography: Any) -> Self:
        """The same settings with their files read, or with their mesh as well, which every refit then shares."""
        other = self.model_copy()
        other._loaded = geography
        return other
