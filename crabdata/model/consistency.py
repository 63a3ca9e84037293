"""Checks that the parts of a Model agree with one another."""

from collections.abc import Iterator
from itertools import pairwise

from crabdata.model.parameter import Parameter, every_value, in_year
from crabdata.model.parts import Parts
from crabdata.model.population import Allometry
from crabdata.model.size_bins import class_starting_at, no_class_at

MAX_YEARS = 300
MAX_SEASONS = 52
SHARE_TOLERANCE = 1e-6  # GMACS's own
MATRIX_ROUNDING = 0.02


def problems_in(model: Parts) -> Iterator[str]:
    if problems := list(_dimensions(model)):
        yield from problems
        return
    for check in (_seasons, _sexes, _mortality, _population, _fleets, _series, _years, _large_males):
        yield from check(model)


def _dimensions(model: Parts) -> Iterator[str]:
    if not 2 <= len(model.years) <= MAX_YEARS:
        yield f"first_year to last_year must span 2 to {MAX_YEARS} years"
    if not 1 <= model.n_seasons <= MAX_SEASONS:
        yield f"seasons.mortality_shares: there must be 1 to {MAX_SEASONS} seasons"
    if any(len(shares) != model.n_seasons for shares in every_value(model.seasons.mortality_shares)):
        yield "seasons.mortality_shares: every year must have the same number of seasons"
    if any(lower >= upper for lower, upper in pairwise(model.size_breaks_mm)):
        yield "size_breaks_mm must rise"
    for sex, biology in model.sexes.items():
        if (
            len(
                {
                    bool(part)
                    for part in (model.males.maturation, biology.maturation, biology.immature_mortality)
                }
            )
            > 1
        ):
            yield f"{sex}s: maturation and immature_mortality go together, and for both sexes or neither"


def _seasons(model: Parts) -> Iterator[str]:
    seasons = model.seasons
    named = (seasons.growth, seasons.recruitment, seasons.mating, seasons.numbers, *seasons.instantaneous)
    if max(named) > model.n_seasons:
        yield f"seasons: there is no season {max(named)}"
        return
    for year in model.years:
        shares: tuple[float, ...] = in_year(seasons.mortality_shares, year)
        if abs(sum(shares) - 1) > SHARE_TOLERANCE:
            yield f"seasons.mortality_shares: those of {year} sum to {sum(shares):.8g}, not 1"
            return


def _sexes(model: Parts) -> Iterator[str]:
    n_sizes = model.n_sizes
    if max(map(model.size_classes, model.sexes)) != n_sizes:
        yield f"size_classes: one sex must reach all {n_sizes} size classes, and neither can have more"
    for sex, biology in model.sexes.items():
        reached = model.size_classes(sex)
        for key in ("weight", "immature_weight", "mature", "legal"):
            given = getattr(biology, key)
            listed = [] if given is None or isinstance(given, Allometry) else every_value(given)
            if any(len(row) != n_sizes for row in listed):
                yield f"{sex}s.{key} needs {n_sizes} values, one for each size class"
        if biology.immature_weight and not biology.maturation:
            yield f"{sex}s.immature_weight needs maturation"
        if biology.recruit_size_classes > reached:
            yield f"{sex}s.recruit_size_classes: there are only {reached} size classes"
        for key in ("growth", "moult", "maturation"):
            if shape := getattr(biology, key):
                yield from (f"{sex}s.{key}: {problem}" for problem in shape.size_problems(n_sizes))
        for matrix in every_value(biology.growth.matrix) if biology.growth.matrix else ():
            if len(matrix) != reached or any(len(row) != reached for row in matrix):
                yield f"{sex}s.growth.matrix needs {reached} rows of {reached} values"
            elif any(abs(sum(row) - 1) > MATRIX_ROUNDING for row in matrix):
                yield f"{sex}s.growth.matrix: each row, a size before the moult, must sum to 1"


def _mortality(model: Parts) -> Iterator[str]:
    earlier: list[str] = []
    for _, _, name, mortality in model.mortalities():
        for other in filter(None, (mortality.same_as, mortality.relative_to, mortality.varies_with)):
            if other not in earlier:
                yield f"{name} can refer only to an earlier group, which {other} is not"
        if max(mortality.from_size_class, default=0) > model.n_sizes:
            yield f"{name}.from_size_class: there are only {model.n_sizes} size classes"
        earlier.append(name)


def _population(model: Parts) -> Iterator[str]:
    if model.males.maturation is None and (model.terminal_moult or model.functional_maturity):
        yield "terminal_moult and functional_maturity need maturity as a state: give each sex a maturation"
    if model.ofl.basis == "last_year" and model.ofl.tier != 4:
        yield 'ofl.basis "last_year" is for Tier 4 alone'
    if model.areas and (not model.females or model.male_share_of_mature_biomass != 1):
        yield "areas needs females, which stand for the second area, and takes no male_share_of_mature_biomass"
    if model.areas and len(set(model.areas)) < 2:
        yield "areas must have different names"
    if model.ofl.directed_fleets == "each_whole" and (model.ofl.tier != 4 or model.areas):
        yield 'ofl.directed_fleets "each_whole" is for a Tier 4 model of one area'
    recruitment, initial = model.recruitment, model.initial
    if model.males.maturation and recruitment.stock_recruit != "none":
        yield "recruitment.stock_recruit is not supported where maturity is a state"
    if not model.females and (recruitment.male_share_phase or recruitment.male_share != 0.5):
        yield "recruitment.male_share and male_share_phase need females"
    n_classes = len(model.groups) * model.n_sizes
    wanted = {"free": n_classes, "free_scaled": n_classes - 1}.get(initial.form, 0)
    if len(initial.log_numbers) != wanted:
        yield f'initial.log_numbers: the form "{initial.form}" needs {wanted}, not {len(initial.log_numbers)}'
    if initial.reference_class > n_classes:
        yield f"initial.reference_class: there are only {n_classes} classes"
    yield from _unknown("initial.fishing", list(initial.fishing), list(model.fleets), "fleet")


def _fleets(model: Parts) -> Iterator[str]:
    if not any(fleet.directed for fleet in model.fleets.values()):
        yield "fleets: the OFL needs a fleet with directed = true"
    names = list(model.fleets)
    for place, (name, fleet) in enumerate(model.fleets.items()):
        for key in ("selectivity", "female_selectivity", "retention", "female_retention"):
            if curve := getattr(fleet, key):
                where = f"fleets.{name}.{key}"
                yield from (f"{where}: {problem}" for problem in curve.size_problems(model.n_sizes))
                yield from _unknown(where, [curve.fleet], names[:place], "earlier fleet")
                if key.startswith("female") and not model.females:
                    yield f"{where} needs females"
                if curve.released and key.endswith("selectivity"):
                    yield f"{where}: only retention can be released"
        # An enclosing fleet that came later and was itself enclosed could close a loop.
        outer = [other for other in names if names.index(other) < place or not model.fleets[other].within]
        yield from _unknown(f"fleets.{name}.within", [fleet.within], outer, "earlier or unenclosed fleet")


def _series(model: Parts) -> Iterator[str]:
    for table in ("catch", "indices", "size_compositions"):
        for name, series in getattr(model, table).items():
            yield from _unknown(f"{table}.{name}", [series.fleet], list(model.fleets), "fleet")
    earlier: list[str] = []
    for name, index in model.indices.items():
        others = [index.catchability_of, index.additional_cv_of]
        yield from _unknown(f"indices.{name}", others, earlier, "earlier index")
        earlier.append(name)
    scaled = [name for name, index in model.indices.items() if isinstance(index.catchability, Parameter)]
    scaled += [name for name, index in model.indices.items() if index.catchability_of]
    for name, composition in model.size_compositions.items():
        others = list(composition.catchability_of.values())
        yield from _unknown(f"size_compositions.{name}.catchability_of", others, scaled, "index with a q")


def _years(model: Parts) -> Iterator[str]:
    runs = {f"ofl.years.{name}": years for name, years in model.reference_years.items()}
    if model.recruitment.years:
        runs["recruitment.years"] = model.recruitment.years
    # A scenario of fewer years may keep a named strategy, and then has its OFL but no TAC.
    if (strategy := model.state_strategy) and strategy.mean_years and not strategy.name:
        runs["state_strategy.mean_years"] = strategy.mean_years
    for where, (first, last) in runs.items():
        if first < model.first_year or last > model.last_year:
            yield f"{where}: {first} to {last} is not within {model.first_year} to {model.last_year}"


def _large_males(model: Parts) -> Iterator[str]:
    size_mm, breaks_mm = model.per_recruit.large_from_mm, model.size_breaks_mm
    if size_mm and class_starting_at(size_mm, breaks_mm) is None:
        yield f"per_recruit.large_from_mm: a size class must start at {size_mm:g} mm, {no_class_at(size_mm, breaks_mm)}"


def _unknown(where: str, names: list[str | None] | list[str], known: list[str], kind: str) -> Iterator[str]:
    for name in names:
        if name is not None and name not in known:
            yield f'{where}: there is no {kind} "{name}". Choose from: {", ".join(known) or "none"}'
