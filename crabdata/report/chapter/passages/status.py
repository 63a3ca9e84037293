"""The three questions of status, and the catch limits."""

import math
from collections.abc import Iterator

from crabdata.model.description import Model
from crabdata.report.chapter.passages.facts import Facts
from crabdata.report.chapter.values.quantity import IN_DOUBT
from crabdata.report.sections.management import verdicts

Sentences = Iterator[str]


def limits(facts: Facts) -> Sentences:
    """The year's OFL and ABC."""
    yield "For {{ ofl_year }} the overfishing level (OFL) is {{ ofl }}, under Tier {{ tier }},"
    yield f"and the {_recommended(facts)}acceptable biological catch (ABC) is {{{{ abc }}}}."
    yield from _beside_tier_5(facts)
    if facts.results.others:
        yield "These are from the authors' choice of model ({{ model }}), as is any result that names no other."
    if facts.value("assessment.converged") is False:
        yield "**The fit did not converge, so none of its figures or verdicts should be used.**"
    if facts.values["ofl"].unit.endswith(IN_DOUBT):
        yield "**The model's units of biomass and of numbers cannot both be right, so its figures may be in others.**"


def _recommended(facts: Facts) -> str:
    """With two tiers, only the author knows which is in force."""
    return "" if facts.has_both_tiers else "recommended "


def overfishing(facts: Facts) -> Sentences:
    """Whether last year's catch was above its OFL."""
    judged = verdicts(facts.results)
    if judged is None or judged.test is None:
        yield "Whether overfishing occurred in {{ last_year }} **cannot be judged**:"
        yield "that needs both the year's adopted OFL and its total catch mortality, for the same area."
        return
    verdict, side = ("occurred", "above") if judged.test.overfishing else ("did not occur", "not above")
    whose = "the recorded" if judged.test.catch_from == "history" else "this assessment's estimate of"
    yield f"**Overfishing {verdict}** in {{{{ overfishing_year }}}}:"
    yield f"{whose} total catch mortality, {{{{ last_catch }}}}, was {side}"
    yield "that year's OFL of {{ last_ofl }}."


def overfished(facts: Facts) -> Sentences:
    """Whether MMB is below the MSST."""
    judged = verdicts(facts.results)
    if judged is None or judged.overfished is None:
        yield "Whether the stock is overfished **cannot be judged**, as there is no estimate of its biomass."
        return
    yield f"The stock **is {'' if judged.overfished else 'not '}overfished**:"
    yield "mature male biomass (MMB) at mating in {{ last_year }}, {{ last_mmb }}, was"
    yield f"{'below' if judged.overfished else 'not below'} the minimum stock size threshold (MSST) of {{{{ msst }}}}."


def approaching(facts: Facts) -> Sentences:
    """Whether the projected MMB is below the MSST."""
    judged = verdicts(facts.results)
    if not (judged and facts.has("projected_mmb", "msst")):
        yield "Whether it is approaching an overfished condition **cannot be judged**"
        yield "without a projection of its biomass."
        return
    is_below = facts.number("projected_mmb") < facts.number("msst")
    yield "MMB at mating in {{ ofl_year }} is projected to be {{ projected_mmb }},"
    if judged.overfished:
        yield "which is still below the MSST:" if is_below else "which is no longer below the MSST;"
        yield "as the stock is already overfished, the question of its approaching that condition does not arise."
    else:
        yield f"which is {'' if is_below else 'not '}below the MSST, so on that one-year projection the stock"
        yield f"**is {'' if is_below else 'not '}approaching an overfished condition**."


def ofl_basis(facts: Facts) -> Sentences:
    """The tier, and the reference points behind the OFL."""
    if not facts.has("bmsy"):
        yield "The stock is in Tier {{ tier }}: the OFL of {{ ofl }} is its mean total catch mortality in"
        yield f"{{{{ tier5.years }}}}{facts.cite('table tier5')}."
        return
    yield "The stock is in Tier {{ tier }}."
    if facts.has("spr_target"):
        yield "The F_MSY proxy, {{ fmsy }} per year, leaves {{ spr_target, percent }} of unfished MMB per recruit."
        yield "The B_MSY proxy, {{ bmsy }}, is the MMB at that rate with the mean recruitment of {{ bmsy_years }}."
    else:
        is_one_rate = math.isclose(
            facts.number("fmsy"), facts.number("gamma") * facts.number("m"), rel_tol=1e-3
        )
        yield (
            r"The F_MSY proxy, {{ fmsy }} per year, is $\gamma M$"
            + " for each directed fleet, summed" * (not is_one_rate)
            + ","
        )
        yield r"with $\gamma$ = {{ gamma }} and a natural mortality *M* of {{ m }} per year."
        yield "The B_MSY proxy, {{ bmsy }}, is the mean MMB of {{ bmsy_years }}."
    yield "The projected MMB is {{ b_over_bmsy, percent }} of B_MSY, so the control rule"
    is_closed = str(facts.value("tier")).endswith("c")
    yield "closes the directed fishery" if is_closed else "gives an F_OFL of {{ fofl }} per year"
    yield f"and the OFL is {{{{ ofl }}}}{facts.cite('table reference-points', 'figure control-rule')}."
    model = facts.results.model
    if isinstance(model, Model) and model.ofl.basis == "last_year":
        yield "This OFL counts only retained catch, and no discards or bycatch."
    elif facts.has("assessment.ofl_retained"):
        yield "Of that, {{ ofl_retained }} is retained catch and {{ ofl_discarded }} is dead discards and bycatch."
    if isinstance(model, Model) and model.areas:
        yield "One control rule covers both areas, and these rates of F are the"
        yield f"first's{facts.cite('table ofl-by-area')}."
    if facts.has("assessment.ofl_of_areas_alone"):
        yield "As stocks of their own, the areas would have OFLs that sum to"
        yield f"{{{{ ofl_of_areas_alone }}}}{facts.cite('table areas-alone')}."
    yield from _beside_tier_5(facts)


def _beside_tier_5(facts: Facts) -> Sentences:
    if facts.has_both_tiers:
        yield "Under Tier 5, the OFL is {{ tier5.ofl }} and the ABC {{ tier5.abc }}."


def control_rule(facts: Facts) -> Sentences:
    """The rule's equations."""
    if not facts.has("alpha"):
        yield "Tier 5 has no control rule, since biomass is not estimated."
        return
    yield "With *B* the projected MMB at mating, the directed fishery's rate of fishing mortality for the OFL is"
    yield r"""$$ F_\mathrm{OFL} = \begin{cases}
        F_\mathrm{MSY} & \text{(a) if } B / B_\mathrm{MSY} > 1 \\
        F_\mathrm{MSY} (B / B_\mathrm{MSY} - \alpha) / (1 - \alpha) & \text{(b) if } \beta < B / B_\mathrm{MSY} \le 1 \\
        0 & \text{(c) if } B / B_\mathrm{MSY} \le \beta \end{cases} $$"""
    yield r"where $\alpha$ = {{ alpha }} and $\beta$ = {{ beta }}. The letter is that of the tier."


def ofl_distribution(facts: Facts) -> Sentences:
    """The OFL's uncertainty, from the posterior if there is one."""
    if facts.has("posterior.quantiles.ofl.median"):
        yield "The posterior of the OFL has a median of {{ posterior.quantiles.ofl.median }}, and 95% of it lies from"
        yield "{{ posterior.quantiles.ofl.p025 }} to"
        yield f"{{{{ posterior.quantiles.ofl.p975 }}}}{facts.cite('figure posterior-distributions')}."
        yield "The stock is overfished in {{ posterior.p_overfished, percent }} of the draws."
        if not facts.value("posterior.converged"):
            yield "**The chains did not converge, so these figures should not be used.**"
    elif facts.cite("figure ofl-distribution") and _is_projected_alike(facts):
        yield "Over draws of the parameters, 90% of OFLs lie from {{ projection.ofl.p05 }} to"
        yield f"{{{{ projection.ofl.p95 }}}}{facts.cite('figure ofl-distribution')}."
    elif not facts.has("ofl_cv"):
        yield "No distribution was estimated for the OFL."
    if facts.has("ofl_cv"):
        yield "By the delta method, the OFL of {{ ofl }} has a standard error of {{ ofl_se }},"
        yield "which is a CV of {{ ofl_cv, percent }}. That leaves out any error in the model's own assumptions."
    if facts.has("projection.ofl.estimate") and not _is_projected_alike(facts):
        yield "The projection has other reference years, and so its OFL of {{ projection.ofl.estimate }} and its"
        yield r"P\* ABC are not this assessment's."


def _is_projected_alike(facts: Facts) -> bool:
    """`project` can be given other years for B_MSY or bycatch."""
    name = "projection.ofl.estimate"
    return facts.has(name) and math.isclose(facts.number(name), facts.number("ofl"), rel_tol=1e-3)


def abc_basis(facts: Facts) -> Sentences:
    """The ABC and its buffer."""
    yield f"The {_recommended(facts)}ABC is {{{{ abc }}}}" + (
        ", a buffer of {{ buffer }} below the OFL." if facts.has("buffer") else "."
    )
    yield from _beside_tier_5(facts)
    yield from _base_buffer(facts)
    if (
        _is_projected_alike(facts)
        and facts.has("projection.ofl.p_star_abc")
        and (facts.value("projection.parameters_vary") or facts.value("projection.ofl.extra_sd"))
    ):
        yield r"The ABC that has a chance P\* = {{ projection.ofl.p_star }} of exceeding the true OFL is"
        yield "{{ projection.ofl.p_star_abc }}."


def _base_buffer(facts: Facts) -> Sentences:
    history, judged = facts.results.history, verdicts(facts.results)
    if history and judged and facts.has("base_buffer"):
        is_implied = any(row.buffer is None for row in history.before(judged.year + 1))
        yield "Going by the adopted ABCs and OFLs, which are rounded, the" if is_implied else "The"
        yield f"buffers of the last five years average {{{{ base_buffer }}}}{facts.cite('table buffers')}."


def rebuilding(facts: Facts) -> Sentences:
    """Where the stock stands against B_MSY, and how long it would take to get there."""
    judged = verdicts(facts.results)
    if judged is None or judged.overfished is None:
        yield "Without an estimate of biomass, neither the need to rebuild nor any progress can be judged."
        return
    yield f"The stock is {'' if judged.overfished else 'not '}overfished."
    if facts.has("last_mmb"):
        yield "Its MMB in {{ last_year }} was {{ last_mmb, share of bmsy }} of B_MSY."
    if facts.has("history.rebuilding_status.last"):
        yield "Its rebuilding status in {{ history.rebuilding_status.last_year }} was:"
        yield "{{ history.rebuilding_status.last }}."
    if facts.has("projection.rebuilding.years_searched") and facts.number("b_over_bmsy") < 1:
        cited = facts.cite("table rebuilding-times", "figure rebuilding")
        if facts.has("projection.rebuilding.tmin"):
            yield "With no directed fishing, the time until it has an even chance of being at B_MSY, T~min~, is"
            yield "{{ projection.rebuilding.tmin, 1 decimal }}"
        else:
            yield "Even with no directed fishing, it has less than an even chance of being at B_MSY within"
            yield "{{ projection.rebuilding.years_searched }}"
        yield f"years, with {{{{ projection.years.1 }}}} as year 1{cited}."
        if facts.value("projection.bmsy_years") != facts.value("bmsy_years"):
            yield "That projection takes B_MSY as {{ projection.bmsy }}, from {{ projection.bmsy_years }}."
    elif judged.overfished:
        yield "No projection of its rebuilding is presented."


def buffers(facts: Facts) -> Sentences:
    """The mean of the past buffers."""
    yield from _base_buffer(facts)
    if not facts.has("base_buffer"):
        yield "The stock's history does not have the buffers of all the last five years, so their mean is not given."
    if facts.has("buffer"):
        yield "This assessment applies {{ buffer }}."


def fallback(facts: Facts) -> Sentences:
    """The OFL from the survey alone."""
    if facts.has("assessment.fallback.ofl"):
        yield "If the model were not accepted, the smoothed survey alone would put the stock in"
        yield "Tier {{ fallback.tier }}, with an OFL of {{ fallback.ofl }} and an ABC of"
        yield f"{{{{ fallback.abc }}}}{facts.cite('table fallback')}."
        if not facts.value("assessment.fallback.is_mmb"):
            yield "**These are from all males, and not from MMB.**"
    elif "assessment.fallback" in facts.values:
        yield "No fallback from the survey can be shown, as some of the data are withheld."
    else:
        yield "No fallback from a survey is presented" + (
            "."
            if isinstance(facts.results.model, Model)
            else ", as the assessment has no model to fall back from."
        )
