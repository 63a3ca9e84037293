"""How the file formats differ."""

from dataclasses import dataclass, replace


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
