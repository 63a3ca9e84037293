"""GMACS's releases, their order, and how the layouts of their files differ."""

import re
from dataclasses import dataclass, replace

from crabdata.errors import InputError

FIRST_RELEASES = {
    **{name: name for name in ("2018", "2019", "2020", "2.01.A")},
    **{"2.01.F": "2.01.E", "2.01.L": "2.01.J", "2.01.M.01": "2.01.M", "2.01.M.02": "2.01.M.02"},
    **{"2.01.M.10": "2.01.M.03", "2.10.01": "2.10.00", "2.11.05": "2.11.00", "2.20.06": "2.20.00"},
    **{"2.20.14": "2.20.13", "2.20.22": "2.20.15", "2.20.31": "2.20.29", "2.20.32": "2.20.32"},
    **{"2.20.34a": "2.20.34", "2.20.37": "2.20.37"},
}
"""Each layout, oldest first, by the release that it is named after, with the first release taken to have it."""

_RELEASE = re.compile(r"20(?:18|19|20)|2\.01\.[A-M](?:\.\d\d)?|2\.[1-9]\d\.\d\d[A-Z]?", re.ASCII)


def order(release: str) -> tuple[bool, str]:
    """A key that sorts releases from the oldest. Those before 2.01 had no number, and go by their year."""
    name = release.strip().upper()
    if not _RELEASE.fullmatch(name):
        raise InputError(
            f'"{release}" is not a version of GMACS. Give one such as 2019, 2.01.F, 2.01.M.10 or 2.20.17.'
        )
    return "." in name, name


def layout_of(release: str) -> str:
    """The name of the layout in which a release reads its files."""
    return [name for name, first in FIRST_RELEASES.items() if order(first) <= order(release)][-1]


@dataclass(frozen=True)
class Version:
    name: str
    is_2_20: bool = True
    """Before 2.20 there were no layouts by name or covariates, and the control file was another."""
    numbers_index_rows: bool = False
    """Index rows end with their series' number, and the table with 999."""
    has_recruit_size_option: bool = False
    flat_curve_codes: tuple[int, int] = (6, 5)
    """The selectivity codes for a curve of zeros and a curve of ones."""
    has_treatments: bool = False
    """Covariates are linked through treatments, and the leading parameters have all 14 columns."""
    has_jitter_from_pin: bool = False
    has_shared_growth: bool = False
    has_effort_option: bool = False
    has_maturity_data: bool = False


_22 = Version("2.20.22")
_31 = replace(
    _22, name="2.20.31", numbers_index_rows=True, has_recruit_size_option=True, flat_curve_codes=(5, 6)
)
_32 = replace(_31, name="2.20.32", has_treatments=True)
_34 = replace(_32, name="2.20.34a", has_jitter_from_pin=True, has_shared_growth=True)
_37 = replace(_34, name="2.20.37", has_effort_option=True, has_maturity_data=True)

REFERENCE = _32
V2_01 = Version("2.01.L", is_2_20=False)
V2018 = Version("2018", is_2_20=False)
VERSIONS = {version.name: version for version in (_32, _31, _22, _34, _37)}
"""Those that can be written as well as read."""
