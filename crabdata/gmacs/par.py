"""ADMB's parameter files, gmacs.par and gmacs.pin: every value in order, fixed or not."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from crabdata.errors import InputError
from crabdata.gmacs.grammar.control_file import blocks_of
from crabdata.gmacs.grammar.reader import Reader
from crabdata.gmacs.grammar.streams import Record
from crabdata.model.parameter import span
from crabdata.model.unknowns import f_name, male_share_name, recruitment_name


class Slot(NamedTuple):
    name: str | None
    """The Model's name for the value, if it has a use for it."""
    unused: float = 0
    """What to write if it has none."""
    convert: Callable[[float], float] = float
    """From the file's scale to the Model's."""
    is_knot: bool = False
    """GMACS takes a spline's knots from this file too, but in a Model they are not parameters."""
    revert: Callable[[float], float] = float
    """From the Model's scale to the file's."""

    def written(self, values: Mapping[str, float]) -> float:
        return self.revert(values[self.name]) if self.name and self.name in values else self.unused


Vectors = Iterator[tuple[str, list[Slot]]]


def layout(d: Record) -> Vectors:
    """Each of ADMB's vectors, under its own name. `d` has been through the grammar and has its rows named."""
    order = d.par_order or d.refuse(None, "the parameter files of this format cannot be read.")
    special = {"fishing": _fishing, "recruits": _recruits, "deviations": _deviations}
    for vector in order:
        yield from special[vector](d) if vector in special else _numbers(d, vector)


def _fishing(d: Record) -> Vectors:
    for sex, mean, deviations in (("male", "log_fbar", "log_fdev"), ("female", "log_foff", "log_fdov")):
        for number, fleet in enumerate(d.fleets, 1):
            is_used = bool(_seasons(d, number, "male")) and (sex == "male" or len(d.sexes) == 2)
            middle = (fleet.log_mean_lower + fleet.log_mean_upper) / 2 if sex == "male" else 0
            yield f"{mean}[{number}]", [Slot(f_name(fleet.name, sex=sex) if is_used else None, middle)]
        for number, fleet in enumerate(d.fleets, 1):
            slots = [Slot(f_name(fleet.name, when, sex)) for when in _seasons(d, number, sex)]
            yield f"{deviations}[{number}]", slots or [Slot(None)] * d.version.since("2.01.A")


def _recruits(d: Record) -> Vectors:
    years = span((d.first_deviation_year or d.first_year, d.last_deviation_year - d.peels))
    offset = d.get("recruit_offset", 0)
    yield (
        "rec_dev_est",
        [
            Slot(recruitment_name(year), 0, lambda x: x - offset, revert=lambda x: x + offset)
            for year in years
        ],
    )
    yield "logit_rec_prop_est", [Slot(male_share_name(year) if len(d.sexes) == 2 else None) for year in years]


def _deviations(d: Record) -> Vectors:
    deviations_by_year = [
        Slot(f"{row.name}.deviation.{year}")
        for row in rows_with_deviations(d)
        for block in blocks_of(d, row.years_group)
        for year in span(block)
    ]
    for number, slot in enumerate(deviations_by_year or [Slot(None)], 1):
        yield f"par_devs[{number}]", [slot]


def rows_with_deviations(d: Record) -> list[Record]:
    return [row for rows in d.varying.values() for row in rows if row.deviations]


def _numbers(d: Record, vector: str) -> Vectors:
    label = f"{vector}_pars_est" if len(vector) == 1 else vector
    is_log = vector in ("S", "log_vn", "log_add_cv")
    for number, row in enumerate(d.parameters[vector], 1):
        owner, year = row.get("deviation_of", (None, None))
        name = f"{owner.name}.deviation.{year}" if owner else row.name
        unused = math.log(row.value) if is_log and row.value > 0 else row.value
        conversions = row.get("from_par", float), row.get("is_knot", False), row.get("to_par", float)
        yield f"{label}[{number}]", [Slot(name, unused, *conversions)]


def _seasons(d: Record, fleet: int, sex: str) -> list[tuple[int, int]]:
    rows = (
        row for series in d.catch for row in series.rows if row.fleet == fleet and sex in ("male", row.sex)
    )
    return sorted(
        {(row.year, row.season) for row in rows if d.first_year <= row.year <= d.last_year - d.peels}
    )


def read_par(text: str, file: str, d: Record) -> dict[str, float]:
    """The values by the Model's names, on the scale on which they are estimated."""
    slots = [slot for _, vector in layout(d) for slot in vector]
    failures = []
    for title_has_number in (False, True):
        reader = Reader(text, file, title_has_number=title_has_number)
        numbers = reader.every_number()
        if len(numbers) == len(slots):
            _refuse_moved_knots(file, slots, numbers)
            return {slot.name: slot.convert(n) for slot, n in zip(slots, numbers, strict=True) if slot.name}
        count = f"{file}: holds {len(numbers):,} values, but this model has {len(slots):,}."
        failures.append((f"{count} It may be cut off, or belong to another model.", *reader.doubts))
    raise InputError(*failures[0])


def _refuse_moved_knots(file: str, slots: list[Slot], numbers: list[float]) -> None:
    for place, (slot, log_mm) in enumerate(zip(slots, numbers, strict=True), 1):
        if slot.is_knot and not math.isclose(log_mm, slot.unused, abs_tol=1e-4):
            raise InputError(
                f"{file}: value {place}, {log_mm:g}, is the logarithm of a spline's knot, which the control file "
                f"puts at {math.exp(slot.unused):g} mm. Make the two agree."
            )


def par_text(d: Record, values: Mapping[str, float], heading: str) -> str:
    lines = [f"# {heading}"]
    for label, slots in layout(d):
        lines += [
            f"# {label}:",
            " ".join(f"{slot.written(values):.12g}" for slot in slots),
        ]
    return "\n".join(lines) + "\n"
