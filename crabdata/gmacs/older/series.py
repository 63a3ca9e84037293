"""The catch, indices and size compositions of older layouts."""

import math
from itertools import groupby

from crabdata.gmacs.grammar.control_codes import F_WEIGHTS
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.older.rows import fixed, is_estimated, log_width, set_aside

_NO_CV = 1e-8
# 2019's were in the program. 2018 had none, so these are never reached.
_F_BOUNDS = {
    "2018": {"log_mean": (-30, 10), "deviation": (-30, 30), "female": (-10, 10)},
    "2019": {"log_mean": (-10, 2), "deviation": (-10, 10), "female": (-10, 6)},
}


def fishing(d: Record) -> None:
    for fleet in d.fleets:
        for key, (lower, upper) in _F_BOUNDS.get(d.version.name, {}).items():
            fleet.fill(**{f"{key}_lower": lower, f"{key}_upper": upper})
        fleet.fill(within=0, female_phase=-1, **dict(zip(F_WEIGHTS, (1, 1, 0, 0), strict=True)))
        if not d.version.since(
            "2.20.14"
        ):  # The file's ratio was read, but ADMB started midway between the bounds.
            fleet.female_ratio = math.exp(min((fleet.female_lower + fleet.female_upper) / 2, 700))
    first: dict[tuple[int, int], float] = {}
    for series in d.catch:
        series.fill(weight=1)
        for row in series.rows if not d.version.since("2019") else ():
            # It was that of the fleet's first row for the year.
            row.handling_mortality = first.setdefault((row.fleet, row.year), row.handling_mortality)


def indices(d: Record) -> None:
    for row in d.index_rows:
        # In 2020 a model without maturity had only the state 1.
        row.fill(timing=0.0).maturity = row.maturity if d.version.since("2.01.A") else "both"
    for series, q in zip(d.indices, d.catchability, strict=True):
        series.fill(retained=False)
        q.fill(same_as=0, weight=1)
        if not d.version.since("2019") and q.phase < 0 and not q.analytic:  # Its prior counted all the same.
            if q.prior != "uniform":
                q.refuse("prior", "a fixed catchability must have a uniform prior between its bounds.")
            d.prior_constant += log_width(q)
    if "additional_cv_links" in d.version.sections:
        _linked_cvs(d)
    elif not d.version.since("2.01.A"):  # A fixed one was never used, so gmacs.par cannot set it either.
        d.additional_cv = [cv if is_estimated(d, cv) else fixed(_NO_CV) for cv in d.additional_cv]
    for cv in d.additional_cv:
        cv.fill(same_as=0)


def _linked_cvs(d: Record) -> None:
    """Each index takes the row that its link names. A row is estimated only if its own index has a link."""
    rows, links = d.additional_cv, [series.cv_link for series in d.indices]
    for row, link in zip(rows, links, strict=True):
        row.phase = row.phase if link else -1
    set_aside(d, [row for number, row in enumerate(rows, 1) if number not in links])
    d.additional_cv = [
        rows[link - 1]
        if link and links.index(link) == place
        else fixed(_NO_CV).fill(same_as=links.index(link) + 1 if link else 0)
        for place, link in enumerate(links)
    ]


def size_compositions(d: Record) -> None:
    for series in d.compositions:
        series.fill(taken="at_season_start", weight=1, catchability_of=0)
        if series.pools_tails:
            fault = "tail compression from before GMACS 2.20.15 is not supported: it pooled otherwise."
            series.refuse("pools_tails", fault)
        if not d.version.since("2019"):
            _as_in_2018(series)
    if not d.version.since("2.20.14"):
        _one_scale_for_each_joined(d)


def _as_in_2018(series: Record) -> None:
    if series.likelihood.startswith("dirichlet") or series.scale_phase > 0:
        series.refuse(
            "likelihood", "in files of 2018, a Dirichlet or an estimated sample size is not supported."
        )
    series.likelihood = series.likelihood.replace("robust_multinomial", "robust_multinomial_2018")


def _one_scale_for_each_joined(d: Record) -> None:
    """GMACS took that of the last part. Before 2.20 it had neither bounds nor a prior."""
    own = d.get("sample_size_scales") or [_scale(d, series) for series in d.compositions]
    scales = [fixed(1) for _ in range(max(series.joined_as for series in d.compositions))]
    for number, parts in groupby(zip(d.compositions, own, strict=True), lambda part: part[0].joined_as):
        scales[number - 1] = list(parts)[-1][1]
    d.sample_size_scales = d.parameters["log_vn"] = scales


def _scale(d: Record, series: Record) -> Record:
    prior = "none" if 0 < series.scale_phase <= d.last_phase else "uniform"
    bounds = {"lower": 1e-4, "upper": 1e4, "prior": prior, "prior_1": 0, "prior_2": 0}
    return Record(value=series.scale, phase=series.scale_phase, places=series.places, **bounds)
