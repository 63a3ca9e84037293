"""What `diagnose` found: reweighting, residuals, retrospectives, jitter, profiles and the self-test."""

import numpy as np
import polars as pl
from matplotlib import colormaps

from crabdata.diagnostics.hindcast import Hindcast
from crabdata.diagnostics.jitter import Jitter
from crabdata.diagnostics.profiles.derived import DERIVED
from crabdata.diagnostics.profiles.profile import Profiles
from crabdata.diagnostics.retrospective import Retrospective
from crabdata.diagnostics.self_test import SelfTest
from crabdata.diagnostics.suite import Diagnosed
from crabdata.diagnostics.weights import Reweighting
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, Value, formatted, table_of
from crabdata.report.results import Results, groups
from crabdata.report.sections.cpue import normal_quantiles
from crabdata.report.sections.findings import minima
from crabdata.tables.marks import WITHHELD

_TERMS_SHOWN = 6
_QUANTITIES = {"mmb": "Last MMB", "bmsy": "B_MSY", "b_over_bmsy": "B / B_MSY", "fmsy": "F_MSY", "ofl": "OFL"}


def section(results: Results) -> Blocks:
    if (found := results.summary(Diagnosed)) is None:
        return
    has_thin_sizes = bool(results.withheld.years("size_compositions")) or not results.withheld.is_counted
    for warning in found.warnings:
        yield (
            warning
            if warning.is_public or not has_thin_sizes
            else "A warning is withheld: see diagnostics.json."
        )
    if found.minima_search:
        yield from minima.minima(results, found.minima_search, found.minima or [])
    if found.retrospective:
        yield from _retrospective(results, found.retrospective)
    if found.hindcast and found.hindcast.series:
        yield from _hindcast(results, found.hindcast)
    if found.jitter:
        yield from _jitter(results, found.jitter)
    if found.profiles:
        yield from _profiles(results, found.profiles)
    yield from minima.estimates(results, found.correlations)
    if found.self_test:
        yield from _self_test(found.self_test)
    if found.reweighting:
        yield from _reweighting(results, found.reweighting)
    yield from _one_step_ahead(results)


def _retrospective(results: Results, found: Retrospective) -> Blocks:
    peels = results.table("diagnostics/retrospective")
    by_year = results.tables["diagnostics/retrospective_by_year"]
    figure, axes = plots.grid(2, height_in=2.6)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(peels)))
    names = {"mmb": f"MMB ({results.unit('biomass')})", "recruits": f"Recruits ({results.unit('numbers')})"}
    for ax, (column, name), rho in zip(
        axes, names.items(), (found.mohns_rho, found.mohns_rho_recruits), strict=True
    ):
        for peel in (
            peels.filter(pl.col("converged") | (pl.col("peel") == 0)).drop_nulls("mmb")["peel"].reverse()
        ):
            rows = by_year.filter(peel=peel)
            ax.plot(rows["year"], rows[column], "o-", color=shades[peel], linewidth=1, markevery=[-1])
        ax.set_title(f"Mohn's rho: {formatted(rho, 3) or 'unknown'}")
        plots.finish(ax, "Crab year", name, from_zero=True)
    caption = f"The whole fit (darkest), and the {found.converged} of {found.peels} peels that converged."
    yield Figure("retrospective", f"Retrospective analysis. {caption} A dot ends each.", figure)
    biomass = results.unit("biomass")
    headings = {
        "peel": "Peel",
        "last_year": "Last year",
        "converged": "Converged",
        "mmb": f"Last MMB ({biomass})",
    }
    headings |= {"mmb_error": "Relative error", "bmsy": f"B_MSY ({biomass})", "ofl": f"OFL ({biomass})"}
    yield table_of(
        "retrospective",
        "The peels of the retrospective analysis, with the error of each one's last MMB.",
        peels,
        headings,
    )


def _hindcast(results: Results, found: Hindcast) -> Blocks:
    predictions = results.table("diagnostics/hindcast")
    shown = set(predictions.filter(~pl.col(WITHHELD))["series"])
    rows: list[list[Value]] = [
        [row.series, row.predictions, row.mase if row.series in shown else WITHHELD] for row in found.series
    ]
    caption = "Skill in foretelling each index a year ahead. A MASE below 1 beats a guess of no change."
    yield Table("hindcast", caption, ("Index", "Predictions", "MASE"), rows, 3)


def _jitter(results: Results, found: Jitter) -> Blocks:
    runs = results.table("diagnostics/jitter")
    figure, (by_run, by_ofl) = plots.grid(2, height_in=2.3)
    runs = runs.drop_nulls("above_base")
    for converged, name, style in ((True, "Converged", "o"), (False, "Not converged", "x")):
        if len(rows := runs.filter(converged=converged)):
            # Differences at the optimiser's tolerance would otherwise fill the axis.
            rise = plots.values(rows, "above_base").round(3)
            by_run.plot(rows["run"], rise, style, label=name, markersize=4)
            by_ofl.plot(plots.values(rows, "ofl").round(2), rise, style, markersize=4)
    for ax, x in ((by_run, "Run"), (by_ofl, f"OFL ({results.unit('biomass')})")):
        plots.level(ax, 0)
        ax.set_ylim(min(ax.get_ylim()[0], -0.5), max(ax.get_ylim()[1], 1))
        plots.finish(ax, x, "Objective above the base fit's")
    caption = (
        f"The jitter. {found.converged} of {found.runs} runs converged, {found.at_base_minimum} at the base "
        f"fit's minimum. {found.below_base_minimum} went lower."
    )
    plots.key(figure)
    yield Figure("jitter", caption, figure)
    unit, ofls = results.unit("biomass"), runs.filter("converged")["ofl"].drop_nulls()
    outcomes: dict[str, Value] = {
        "Runs": found.runs,
        "SD": found.sd,
        "Converged": found.converged,
        "At the base fit's minimum": found.at_base_minimum,
        "Below it": found.below_base_minimum,
        f"OFL of the best ({unit})": found.best.ofl if found.best else None,
        f"Least OFL ({unit})": min(ofls, default=None),
        f"Greatest OFL ({unit})": max(ofls, default=None),
    }
    caption = "The outcomes of the jitter. The OFLs are of the runs that converged."
    yield Table("jitter", caption, [*outcomes], [[*outcomes.values()]])


def _profiles(results: Results, found: Profiles) -> Blocks:
    points = results.table("diagnostics/profiles")
    terms = groups(results.table("diagnostics/profile_terms"), "parameter")
    for parameter, rows in groups(points.filter("converged"), "parameter").items():
        figure, (ax,) = plots.grid(1)
        ax.plot(rows["value"], rows["above_lowest"], "o-", color=plots.INK, linewidth=2, label="Total")
        by_term = groups(
            terms[parameter].select(pl.all(), term=pl.format("{}: {}", "component", "name")), "term"
        )
        moving = sorted(by_term, key=lambda term: -max(by_term[term]["above_lowest"]))[:_TERMS_SHOWN]
        for term in moving:
            ax.plot(by_term[term]["value"], by_term[term]["above_lowest"], label=plots.named(term, 34))
        plots.level(ax, found.parameters[0].rise_at_95, name="95% limit")
        unit = results.unit("numbers" if parameter == "recent_recruits" else "biomass")
        name = f"{DERIVED[parameter]} ({unit})" if parameter in DERIVED else parameter
        plots.finish(ax, plots.label(name, 90), "Rise in negative log-likelihood", from_zero=True)
        caption = f"Likelihood profile of {name}, with the {len(moving)} terms that move most."
        plots.key(figure)
        yield Figure(f"profile-{parameter}", caption, figure)
    by_se = ("By its SE, from", "To") * any(each.derived for each in found.parameters)
    limits: list[list[Value]] = [
        [
            DERIVED.get(each.parameter, each.parameter),
            each.base_value,
            each.best_value,
            *("beyond the range" if x is None else x for x in each.interval_95),
            *(each.delta_method_95 or ("" for _ in by_se)),
        ]
        for each in found.parameters
    ]
    headings = ("Parameter", "Base fit", "Best", "95% from", "95% to", *by_se)
    yield Table("profiles", "The likelihood profiles, and their 95% intervals.", headings, limits)


def _self_test(found: SelfTest) -> Blocks:
    yield Table(
        "self-test",
        f"Self-test: relative errors in {found.converged} of {found.runs} converged fits to simulated data.",
        ("Quantity", "True value", "Median error", "5th percentile", "95th percentile"),
        [
            [
                _QUANTITIES[row.quantity],
                row.truth,
                *(e and round(e, 3) for e in (row.median_error, row.error_05, row.error_95)),
            ]
            for row in found.quantities
        ],
        digits=3,
    )


def _reweighting(results: Results, found: Reweighting) -> Blocks:
    state = "settled" if found.settled else "had NOT settled"
    ofl = "" if found.ofl is None else f" The OFL is then {formatted(found.ofl)} {results.unit('biomass')}."
    caption = f"The weights of the size data, which {state} after {found.rounds} rounds of reweighting.{ofl}"
    yield Table(
        "reweighting", caption, ("Series", "sample_size_factor"), list(found.sample_size_factors.items()), 3
    )


def _one_step_ahead(results: Results) -> Blocks:
    residuals = results.table("diagnostics/one_step_ahead")
    for suffix, page in plots.pages(groups(residuals, "series"), 12):
        figure, parts = plots.panels(page, columns=3, left_in=0.55)
        for ax, rows in parts:
            normal_quantiles(ax, rows["residual"], "Residual (SD)")
        caption = (
            "One-step-ahead residuals of the size compositions. They lie on the line if the model is right."
        )
        yield Figure(f"one-step-ahead{suffix}", caption, figure)
