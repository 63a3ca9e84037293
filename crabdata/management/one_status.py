"""The OFL of a stock whose areas are assessed apart, but have one status."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.polynomial import Chebyshev

from crabdata.management.control_rule import solve_rule
from crabdata.summary import Summary

SHARES = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
"""Of F_MSY. A polynomial through Chebyshev's points gives the OFL between them to many digits."""


class OflCurve(Summary):
    """An area on its own, and its OFL at any F up to F_MSY, so that it can join others without a refit."""

    alpha: float
    beta: float
    abc_share: float
    bmsy: float
    mmb: float
    """Projected at its own F_OFL."""
    fmsy: float
    fofl: float
    ofl: float
    ofl_at_shares: list[float]

    def ofl_at(self, share_of_fmsy: float) -> float:
        return max(float(Chebyshev.fit(SHARES, self.ofl_at_shares, len(SHARES) - 1)(share_of_fmsy)), 0)

    def scaled(self, factor: float) -> Self:
        """In another unit of biomass."""
        biomasses = {name: factor * getattr(self, name) for name in ("bmsy", "mmb", "ofl")}
        return self.model_copy(
            update=biomasses | {"ofl_at_shares": [factor * ofl for ofl in self.ofl_at_shares]}
        )


class AreaShare(Summary):
    mmb: float
    bmsy: float
    fmsy: float
    own_fofl: float
    own_ofl: float
    fofl: float
    ofl: float
    abc: float


class OneStatus(Summary):
    b_over_bmsy: float
    ofl: float
    abc: float
    alpha: float
    beta: float
    """These two are the first area's."""
    areas: dict[str, AreaShare]


def one_status(areas: Mapping[str, OflCurve]) -> OneStatus:
    """Summed MMB over summed B_MSY scales each area's F_MSY. As the authors do, MMB is not then projected anew."""
    status = sum(area.mmb for area in areas.values()) / sum(area.bmsy for area in areas.values())
    parts = {}
    for name, area in areas.items():
        _, share = solve_rule(lambda _: status, area.alpha, area.beta)
        ofl = area.ofl_at(share)
        parts[name] = AreaShare(
            **area.model_dump(include={"mmb", "bmsy", "fmsy"}),
            own_fofl=area.fofl,
            own_ofl=area.ofl,
            fofl=share * area.fmsy,
            ofl=ofl,
            abc=area.abc_share * ofl,
        )
    return OneStatus(
        b_over_bmsy=status,
        ofl=sum(part.ofl for part in parts.values()),
        abc=sum(part.abc for part in parts.values()),
        **next(iter(areas.values())).model_dump(include={"alpha", "beta"}),
        areas=parts,
    )
