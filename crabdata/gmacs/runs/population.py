"""The parts of Gmacsall.out that give the population and its processes by size."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from crabdata.gmacs.grammar.writer import as_word
from crabdata.gmacs.runs.labels import maturity_word, shell_word
from crabdata.gmacs.runs.printing import RULE, Lines, line, matrix, table
from crabdata.gmacs.runs.results import BySize, Results
from crabdata.model.parameter import in_year


def _counted(n: int) -> str:
    return line(*range(1, n + 1))


def _mid_sizes(r: Results) -> str:
    return line(*r.model.mid_sizes_mm)


def _maturity_code(maturity: str) -> int:
    return 2 if maturity == "immature" else 1


def _states(r: Results) -> list[tuple[str, str]]:
    return list(product(r.model.sexes, sorted(r.model.maturities, key=_maturity_code)))


def weights(r: Results) -> Lines:
    rows = (
        (sex, _maturity_code(maturity), year, y.weight[sex, maturity])
        for sex, maturity in _states(r)
        for year, y in r.years.items()
    )
    yield RULE
    yield from table(
        "BiomassByXM", f"\nSex Maturity Year {_mid_sizes(r)}\n# {_counted(r.model.n_sizes)}", rows
    )
    yield from matrix("maturity", (biology.mature for biology in r.model.sexes.values()))


def sections(r: Results) -> Lines:
    yield from ("", RULE, "#--Selectivity", *_curves(r))
    yield from ("", RULE, "# Natural, Fishing and Total mortality", *_natural_mortality(r), *_fishing(r))
    yield from ("", RULE, "# Numbers-at-size", *_numbers(r))
    yield from (RULE, "#Molting and growth", "", *_growth(r))


def _curves(r: Results) -> Lines:
    """gmacsr allows two lines between these tables. GMACS has more, and so its retention is read out of step."""
    tables = (
        ("slx_capture", "Selectivity", lambda y, key: y.selectivity[key]),
        (">EOD< slx_retaind", "Retention", lambda y, key: y.retention[key]),
        (">EOD< slx_discard", "Discard", lambda y, key: 1 - y.retention[key]),
    )
    keys = [(fleet, sex, as_word(fleet)) for sex, fleet in product(r.model.sexes, r.model.fleets)]
    for name, title, curve in tables:
        yield from (f"{name}: dataframe", f"Year Sex Fleet {title}")
        for (year, y), (fleet, sex, word) in product(r.years.items(), keys):
            yield line(year, sex, word, curve(y, (fleet, sex)))
    yield ">EOD<"


def _shares(r: Results, year: int) -> np.ndarray:
    return np.array(in_year(r.model.seasons.mortality_shares, year), float)


def _natural_mortality(r: Results) -> Lines:
    yield from ("", "# Proportion of M by season")
    yield from table(
        "m_prop", f"Year {_counted(r.model.n_seasons)}", ((year, _shares(r, year)) for year in r.years)
    )
    rows = (
        (year, sex, maturity_word(maturity), y.natural_mortality[sex, maturity])
        for sex, maturity in _states(r)
        for year, y in r.years.items()
    )
    yield from (
        "",
        *table("Natural_mortality-by-class", f"Year Sex Maturity {_counted(r.model.n_sizes)}", rows),
    )


def _fishing(r: Results) -> Lines:
    """GMACS calls the rate killed "continuous", and the rate caught "discrete"."""
    model, years = r.model, r.years.items()
    fleets = {fleet: as_word(fleet) for fleet in model.fleets}
    yield from ("", "# Fully-selected fishing mortality-by-season by sex and fishery")
    yield from table(
        "Fully-selected_FM_by_season_sex_and_fishery",
        f"Sex Fleet Year {_counted(model.n_seasons)}",
        (
            (sex, fleets[fleet], year, y.capture_rates[fleet, sex])
            for sex, fleet, (year, y) in product(model.sexes, fleets, years)
        ),
    )
    yield from ("", "# Fully-selected_fishing mortality by fleet")
    yield from table(
        "Fully-selected_FM_by_fleet",
        line("Sex Year Season", *fleets.values()),
        (
            (sex, year, *row)
            for sex, (year, y) in product(model.sexes, years)
            for row in enumerate(np.array([y.capture_rates[fleet, sex] for fleet in fleets]).T, 1)
        ),
    )
    kinds = (("continuous", "f_killed", _mid_sizes(r)), ("discrete", "f_caught", _counted(model.n_sizes)))
    for kind, rate, sizes in kinds:
        yield from ("", f"# Fishing mortality-at-size by sex and season ({kind.title()})")
        yield from table(
            f"FM-at-size_by_sex_and_season_({kind})",
            f"Sex Year Season {sizes}",
            (
                (sex, year, *row)
                for sex, (year, y) in product(model.sexes, years)
                for row in enumerate(getattr(y, rate)[sex], 1)
            ),
        )
    for (kind, rate, sizes), spelt in zip(kinds, (maturity_word, _maturity_code), strict=True):
        yield from ("", f"# Total mortality by size-class ({kind})")
        yield from table(
            f"TM-by-size-class_({kind})",
            f"Sex Maturity Year Season Total_mortality {sizes}",
            (
                (sex, spelt(maturity), year, *row)
                for (sex, maturity), (year, y) in product(_states(r), years)
                for row in enumerate(
                    np.outer(_shares(r, year), y.natural_mortality[sex, maturity]) + getattr(y, rate)[sex], 1
                )
            ),
        )


def _numbers_of(r: Results, *wanted: str) -> Iterator[tuple[int, BySize]]:
    """By year, the crab that are in all these states."""
    groups = [
        group
        for group in r.model.groups
        if {group.sex, maturity_word(group.maturity), shell_word(group.shell)}.issuperset(wanted)
    ]
    none = np.zeros(r.model.n_sizes)
    return ((year, sum((numbers[group] for group in groups), none)) for year, numbers in r.numbers.items())


def _numbers(r: Results) -> Lines:
    model = r.model
    parts = [
        (sex, *state) for state in ((), ("new",), ("old",), ("mature",), ("immature",)) for sex in model.sexes
    ]
    for states in ((), *parts):
        name = f"N({'_'.join([f'{states[0]}s', *states[1:]]) if states else 'total'})"
        yield from (
            "",
            f"# {name}",
            "",
            *table(name, f"Year {_counted(model.n_sizes)}", _numbers_of(r, *states)),
        )
    yield from ("N(sex_maturity_shell_con): dataframe", f"year sex maturity shell_con {_mid_sizes(r)}")
    maturities, shells = sorted(map(maturity_word, model.maturities)), sorted(map(shell_word, model.shells))
    for sex, maturity, shell in product(("male", "female"), maturities, shells):
        if sex not in model.sexes and (maturity, shell) == ("immature", "new"):
            continue  # GMACS lists an absent sex as zeros, in every state but this.
        yield from ("", f"# N({sex}s_{maturity.replace('mm', 'm')}_{shell})")
        for year, at_size in _numbers_of(r, sex, maturity, shell):
            yield line(year, sex, maturity, f"{shell}_shell", at_size)
    yield ">EOD<"


def _by_sex_and_year(r: Results, name: str, key: str) -> Lines:
    rows = ((sex, year, getattr(y, key)[sex]) for sex in r.model.sexes for year, y in r.years.items())
    return table(name, f"Sex Year {_mid_sizes(r)}", rows)


def _growth(r: Results) -> Lines:
    first_year = r.model.first_year
    periods = [(sex, n, each) for sex, matrices in r.growth.items() for n, each in enumerate(matrices, 1)]
    yield from (*_by_sex_and_year(r, "Molt probability", "moult"), "", "# Growth_transition_matrix")
    for sex, number, transition in periods:
        yield f"#growth_matrix for (sex, increment_no): {sex} {number}"
        yield from matrix(f"growth_matrix_{sex}_{number}", zip(transition))
    yield from ("", "# Size_transition_matrices")
    for sex, number, transition in periods:
        moult = r.years[first_year].moult[sex]
        yield f"#size_matrix for (sex, increment_no): {sex} {number} using molt_probability in year {first_year}"
        yield from matrix(f"size_matrix_{sex}_{number}", zip((transition * moult).T + np.diag(1 - moult)))
    if len(r.model.maturities) > 1:
        yield from ("", "# Mature probability", *_by_sex_and_year(r, "mature_probability", "maturation"))
