"""Functions of size: selectivity, retention, growth, moulting and maturation."""

from collections.abc import Hashable, Iterator, Mapping
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from crabdata.model.parameter import Count, Parameter, Positive, Share, Year, Years, every_value
from crabdata.settings import Settings


class Shape(Settings):
    """A named form with its parameters."""

    PARAMETERS: ClassVar[dict[str, tuple[str, ...]]]
    """The named parameters of each form, in GMACS's order."""
    FORMS_BY_SIZE: ClassVar[tuple[str, ...]] = ("by_size",)

    form: str
    parameters: dict[str, Parameter] = {}
    """The form's parameters, by name."""
    by_size: tuple[Parameter, ...] = ()
    """A parameter for each size class from the smallest, or for each knot, where the form has them."""
    given: tuple[Share, ...] | dict[Year, tuple[Share, ...]] = ()
    """For the form "given": the value in each size class, once or from each of several years on."""

    @model_validator(mode="after")
    def _has_what_its_form_needs(self) -> Self:
        wanted = self.PARAMETERS[self.form]
        if set(self.parameters) != set(wanted):
            raise ValueError(f'the form "{self.form}" takes the parameters: {", ".join(wanted) or "none"}')
        if self.by_size and self.form not in self.FORMS_BY_SIZE:
            raise ValueError(f'the form "{self.form}" takes no by_size')
        if bool(self.given) != (self.form == "given"):
            raise ValueError('the key `given` and the form "given" go together')
        return self

    def every_parameter(self) -> list[Parameter]:
        return [*(self.parameters[name] for name in self.PARAMETERS[self.form]), *self.by_size]

    def period(self, year: int) -> Hashable:
        """Equal in two years just when the shape must be."""
        return _entry(self.given, year), *(parameter.period(year) for parameter in self.every_parameter())

    def size_problems(self, n_sizes: int) -> Iterator[str]:
        if self.form == "by_size" and len(self.by_size) != n_sizes:
            yield f"by_size needs {n_sizes} entries, one for each size class"
        if self.given and any(len(row) != n_sizes for row in every_value(self.given)):
            yield f"given needs {n_sizes} values, one for each size class"


def _entry(by_year: object, year: int) -> int:
    return max(1, sum(start <= year for start in by_year)) if isinstance(by_year, Mapping) else 1


class Curve(Shape):
    """Selectivity or retention at size. Its parameters are positive, and estimated as logarithms."""

    PARAMETERS = {
        "by_size": (),
        "by_size_then_flat": (),
        "logistic": ("size_50_mm", "width_mm"),
        "logistic_50_95": ("size_50_mm", "size_95_mm"),
        "logistic_slope": ("slope_per_mm",),
        "declining_logistic": ("size_50_mm", "slope_per_mm"),
        "stacked_logistic": ("first_share", "size_50_mm", "width_mm", "second_size_50_mm", "second_width_mm"),
        "ascending_normal": ("rise_sd_mm", "peak_mm"),
        "double_normal": ("rise_sd_mm", "peak_mm", "fall_sd_mm"),
        "flat_topped_normal": ("rise_sd_mm", "peak_mm", "fall_sd_mm", "fall_from_mm"),
        "spline": (),
        "spline_flat_ends": (),
        "all": (),
        "none": (),
        "given": (),
        "same_as": (),
    }
    FORMS_BY_SIZE = ("by_size", "by_size_then_flat", "declining_logistic", "spline", "spline_flat_ends")

    form: Literal[tuple(PARAMETERS)]  # type: ignore[valid-type]
    """The curve's form. docs/model.md has the equations."""
    fleet: str | None = None
    """For the form "same_as": the fleet whose curve this is."""
    knots_mm: tuple[Positive, ...] = ()
    """For a spline: the sizes at which `by_size` gives its values."""
    maximum: Parameter | None = None
    """A factor on the whole curve, such as the highest retention."""
    one_at_size_class: Count | None = None
    """Rescales the curve to be 1 in this size class."""
    years: Years | None = None
    """Outside these years the curve is 1 at every size, as it was outside every period before GMACS 2.20."""
    released: bool = False
    """For retention: the crab count as retained in the data's predictions, but die only as discards do."""

    @model_validator(mode="after")
    def _has_its_extras(self) -> Self:
        if (self.fleet is not None) != (self.form == "same_as"):
            raise ValueError('the key `fleet` and the form "same_as" go together')
        if self.form.startswith("spline"):
            knots = self.knots_mm
            if len(knots) < 2 or len(knots) != len(self.by_size) or list(knots) != sorted(set(knots)):
                raise ValueError("a spline needs two or more rising knots_mm, with a by_size value for each")
        elif self.knots_mm:
            raise ValueError("only a spline has knots_mm")
        if self.form == "by_size_then_flat" and not self.by_size:
            raise ValueError("by_size is missing")
        if not (self.parameters or self.by_size) and (self.maximum or self.one_at_size_class):
            raise ValueError(f'the form "{self.form}" cannot be rescaled')
        return self

    def every_parameter(self) -> list[Parameter]:
        return [*super().every_parameter(), *([self.maximum] if self.maximum else [])]

    def size_problems(self, n_sizes: int) -> Iterator[str]:
        yield from super().size_problems(n_sizes)
        if max(len(self.by_size), self.one_at_size_class or 0) > n_sizes:
            yield f"there are only {n_sizes} size classes"


class Probability(Shape):
    """The probability at size of moulting in a year, or of maturing at a moult."""

    PARAMETERS = {"always": (), "logistic": ("size_50_mm", "cv"), "by_size": (), "given": ()}

    form: Literal["always", "logistic", "by_size", "given"]
    """The logistic falls with size for moulting, and rises for maturing."""


Matrix = tuple[tuple[Share, ...], ...]


class Growth(Shape):
    """Where a crab goes when it moults."""

    PARAMETERS = {
        "matrix": (),
        "linear": ("intercept_mm", "decline_per_mm", "scale_mm"),
        "by_size": ("scale_mm",),
        "power": ("log_coefficient", "exponent", "log_scale_mm"),
        "power_through_points": ("small_mm", "small_after_mm", "large_mm", "large_after_mm", "scale_mm"),
    }

    form: Literal["matrix", "linear", "by_size", "power", "power_through_points"]
    """How the mean increment depends on size, or "matrix" for a given one."""
    distribution: Literal["gamma_increment", "gamma_size", "normal"] | None = None
    """The spread about the mean, for every form but "matrix"."""
    matrix: Matrix | dict[Year, Matrix] = ()
    """A row for each size before the moult, holding the shares by size after it."""

    @model_validator(mode="after")
    def _has_matrix_or_distribution(self) -> Self:
        if not bool(self.matrix) == (self.form == "matrix") == (self.distribution is None):
            raise ValueError('the form "matrix" takes a matrix, and the other forms a distribution')
        return self

    def every_parameter(self) -> list[Parameter]:
        return [*self.by_size, *(self.parameters[name] for name in self.PARAMETERS[self.form])]

    def period(self, year: int) -> Hashable:
        return _entry(self.matrix, year), super().period(year)
