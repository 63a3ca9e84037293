"""The catches, the data and the state of the population."""

from crabdata.model.description import Model
from crabdata.report.chapter.passages.facts import Facts
from crabdata.report.chapter.passages.status import Sentences
from crabdata.tables.units import size_of


def catches(facts: Facts) -> Sentences:
    """Last year's catch, and the largest."""
    if facts.has("history.tac.last"):
        is_closed = facts.number("history.tac.last") == 0
        yield "In {{ last_year }} the " + (
            "directed fishery was closed."
            if is_closed
            else "total allowable catch (TAC) was {{ history.tac.last }}."
        )
        if not is_closed and "history.retained.last" in facts.values:
            yield "The retained catch was {{ history.retained.last }}."
    if "catch_mortality.last" in facts.values:
        yield "This assessment's estimate of total catch mortality, which counts dead discards and bycatch, is"
        yield "{{ catch_mortality.last }} for"
        yield f"{{{{ catch_mortality.last_year }}}}{facts.cite('table catch', 'figure catch')}."
    if facts.has("catch_mortality.max") and facts.number("catch_mortality.max"):
        yield "Since {{ catch_mortality.first_year }} it was highest in {{ catch_mortality.max_year }},"
        yield "at {{ catch_mortality.max }}."


def data(facts: Facts) -> Sentences:
    """The chosen model's series, and their years."""
    kinds = {
        "catch": "catch series",
        "indices": "indices of abundance",
        "size_compositions": "size compositions",
    }
    for table, words in kinds.items():
        if facts.has(f"series.{table}"):
            yield f"The {words} in use are: {{{{ series.{table} }}}}."
    if facts.cite("figure coverage"):
        yield "{{ figure coverage }} shows which years the assessment uses."


def biomass(facts: Facts) -> Sentences:
    """MMB now, against its peak and its mean."""
    if not facts.has("bmsy"):
        yield "Biomass is not estimated in Tier 5."
        return
    yield f"MMB at mating in {{{{ last_year }}}} is estimated at {{{{ last_mmb }}}}{facts.cite('figure mmb')}."
    if facts.has("last_mmb", "mmb.mean"):
        yield "That is {{ last_mmb, share of mmb.mean }} of its mean over {{ mmb.years }}."
        yield "The highest estimate is {{ mmb.max }}, in {{ mmb.max_year }}, and the lowest {{ mmb.min }},"
        yield "in {{ mmb.min_year }}."
    if facts.has("dynamic_b0.last", "mmb.last"):
        yield "MMB in {{ last_year }} was {{ mmb.last, share of dynamic_b0.last }} of what the same recruits would"
        yield "have given with no fishing."


def recruitment(facts: Facts) -> Sentences:
    """The latest recruitment, against its mean."""
    if not facts.has("recruits.mean", "recruits.last") or not facts.number("recruits.mean"):
        is_estimated = isinstance(facts.results.model, Model)
        yield (
            "Recruitment cannot be summarised from the estimates that may be shown."
            if is_estimated
            else "This assessment does not estimate recruitment."
        )
        return
    unit = ", million crab, 3 digits" * bool(size_of(facts.values["recruits.mean"].unit))
    yield f"Recruitment to the model in {{{{ recruits.last_year }}}} is estimated at {{{{ recruits.last{unit} }}}},"
    yield "which is {{ recruits.last, share of mean }} of its mean over"
    yield f"{{{{ recruits.years }}}}{facts.cite('figure recruitment')}."
    yield f"It was highest in {{{{ recruits.max_year }}}}, at {{{{ recruits.max{unit} }}}}."
    yield "The latest estimates rest on few data, and are the most likely to be revised."


def changes(facts: Facts) -> Sentences:
    """The OFL against last year's, and against that of last year's model."""
    beside = " under Tier {{ tier }}, and {{ tier5.ofl }} under Tier 5" * facts.has_both_tiers
    yield f"The OFL for {{{{ ofl_year }}}} is {{{{ ofl }}}}{beside}."
    if facts.has("history.ofl.last") and facts.number("history.ofl.last"):
        yield "The OFL adopted for {{ history.ofl.last_year }} was {{ history.ofl.last }}."
        is_alike = size_of(facts.values["ofl"].unit) and not facts.values["history.ofl.last"].covers
        # Beside Tier 4, the OFL in force may be that of Tier 5.
        if is_alike and not (facts.results.manifest.simulated or facts.has_both_tiers):
            yield "The new one is {{ ofl, change from history.ofl.last, percent, in words }}."
    if any(model.is_last_years for model in facts.results.others):
        yield "As fitted here, the model that was last accepted ({{ model, model last year }}) gives an OFL of"
        yield "{{ ofl, model last year }} for {{ ofl_year, model last year }}."


def outlook(facts: Facts) -> Sentences:
    """The projected MMB."""
    if not facts.has("projected_mmb"):
        yield "Biomass is not projected."
        return
    yield "MMB at mating in {{ ofl_year }} is projected to be {{ projected_mmb }},"
    yield "or {{ b_over_bmsy, percent }} of B_MSY."
    if not facts.has("projection.draws"):
        yield "This model is not projected beyond that year."
