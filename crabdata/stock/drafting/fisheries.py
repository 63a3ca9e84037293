"""The drafted sources of catch: the pot fisheries' records, their fleet tables, and the groundfish fisheries."""

import re
from collections.abc import Iterator, Sequence

from crabdata.errors import listed
from crabdata.records.stocks import UNKNOWN_STOCK, known_stocks
from crabdata.stock.drafting.identity import Identity
from crabdata.stock.drafting.layouts import TICKET_WORKBOOK
from crabdata.stock.drafting.recognition import Extract, Recognised
from crabdata.stock.drafting.sections import Section, numbered

# Guesses, which the draft marks as such.
_CV = {"retained": 0.03, "total": 0.1}
_SAMPLE_SIZE = {"per_crab": 0.05, "at_most": 100}
_SEXES = {"male": r"(?i)1(\.0*)?|m|male|.*legal.*", "female": r"(?i)2(\.0*)?|f|female"}
Named = dict[str, dict[str, str]]
"""Series by name, each with the settings that choose its crab."""


def fishery_sections(found: Recognised, whose: Identity) -> Iterator[Section]:
    has_records = found.of("pots", "dockside", "ticket_lines", TICKET_WORKBOOK, "season_reports")
    if has_records:
        yield _pot_fishery(found, whose)
    if found.of("fleet_retained", "fleet_total", "fleet_tallies"):
        yield _fleet_tables(found, whose, "fleet_" if has_records else "")
    for name, file in numbered("seasons", found.of("season_dates")).items():
        yield _in_areas(Section(name, "season_dates"), whose).files("file", [file])
    for name, file in numbered("cooperative_survey", found.of("cooperative")).items():
        section = _of_stock(Section(name, "cooperative_survey"), whose).files("file", [file])
        section.decide("the survey's formula: see docs/cpue.md.")
        yield section.set(f"indices.{name}.formula", "catch ~ year")
    # AKFIN's estimates are of the whole fleet, and NORPAC's weights of the observed hauls alone.
    weights, lengths = found.of("bycatch") or found.of("norpac_catch"), found.of("norpac_lengths")
    if early := found.of("early_bycatch"):
        yield _groundfish(Section("early_groundfish", "early_groundfish_bycatch"), early, [], whose)
    if weights or lengths:
        yield _groundfish(Section("groundfish", "groundfish_bycatch"), weights, lengths, whose)


def _of_stock(section: Section, whose: Identity) -> Section:
    if whose.stock is UNKNOWN_STOCK:
        return section.decide(f"the stock: one of {', '.join(known_stocks())}.").suggest("stock", "")
    section.set("stock", whose.stock.name)
    return section if len(whose.stock.areas) == 1 else _in_areas(section, whose)


def _in_areas(section: Section, whose: Identity) -> Section:
    if len(whose.areas) != 1:
        section.decide(f"the fisheries to take together, such as {listed(whose.areas or ['EAG'])}.")
    return section.set("areas", list(whose.areas))


def _on_deck(whose: Identity, extracts: Sequence[Extract], prefix: str = "") -> Named:
    """By sex, in the directed fishery and in each other that is known to catch the stock, if the files have any."""
    codes = whose.stock.codes
    seen = {
        (codes.area_of(row["fishery"]), sex)
        for extract in extracts
        for row in extract.distinct.iter_rows(named=True)
        for sex, pattern in _SEXES.items()
        if row.get("fishery") and re.fullmatch(pattern, row.get("sex") or row.get("group") or "")
    }
    sexes = ("male", "female") if whose.stock.female_classes_mm else ("male",)
    series = {
        f"{prefix}total_{sex}s": {"type": "total", "sex": sex}
        for sex in sexes
        if extracts and (sex == "male" or any((area, sex) in seen for area in whose.areas))
    }
    return series | {
        f"{prefix}{area.lower()}_{sex}s": {"type": "total", "sex": sex, "fisheries": area}
        for area in map(codes.area_of, codes.other_fisheries)
        for sex in sexes
        if (area, sex) in seen
    }


def _series(section: Section, catch: Named, sizes: Named) -> Section:
    if catch:
        section.decide("which catch series the model takes, and their CVs.")
    for name, chosen in catch.items():
        section.set(f"catch.{name}", chosen | {"cv": _CV[chosen["type"]]})
    if sizes:
        section.decide("which size compositions the model takes, and their sample sizes.")
    for name, chosen in sizes.items():
        section.set(f"sizes.{name}", chosen).set(f"sample_sizes.{name}", _SAMPLE_SIZE)
    return section


def _pot_fishery(found: Recognised, whose: Identity) -> Section:
    pots, dockside, reports, effort = map(found.of, ("pots", "dockside", "season_reports", "effort"))
    tickets, crab = found.of("ticket_lines", TICKET_WORKBOOK), found.of("crab") if pots else []
    section = _of_stock(Section("fishery", "pot_fishery"), whose)
    section.files("tickets", tickets).files("season_reports", reports).files("effort", effort)
    section.files("pots", pots).files("crab", crab).files("dockside", dockside)
    retained, on_deck = {"retained": {"type": "retained"}}, _on_deck(whose, crab)
    catch = (retained if tickets or reports else {}) | (on_deck if tickets or reports or effort else {})
    sizes = (retained if dockside else {}) | on_deck
    # Weighting by each vessel's landings, which some stocks do by default, needs their ticket lines.
    weighting = {} if found.of("ticket_lines") else {"weighting": "pooled"}
    _series(section, catch, {name: chosen | weighting for name, chosen in sizes.items()})
    if pots and whose.stock.codes.blocks:
        index = {"period": "late", "formula": "legal ~ year + vessel"}
        section.decide("the observers' CPUE indices, if any: see docs/fishery-records.md.")
        section.suggest("observer_cpue.indices.observer", index)
    return section


def _fleet_tables(found: Recognised, whose: Identity, prefix: str) -> Section:
    landed, total, tallies = map(found.of, ("fleet_retained", "fleet_total", "fleet_tallies"))
    dockside = [each for each in tallies if _is_of_landings(each)]
    crab = [each for each in tallies if each not in dockside]
    section = Section("fleet", "fleet_tables")
    if whose.stock is not UNKNOWN_STOCK:
        section.decide("that these tables, which name no species, are this stock's.")
    _of_stock(section, whose).files("retained", landed).files("total", total)
    section.files("effort", found.of("effort") if total else [])
    if tallies:
        section.decide("whether each tally is of landed crab (dockside) or of crab on deck (crab).")
    section.files("dockside", dockside).files("crab", crab)
    retained = {f"{prefix}retained": {"type": "retained"}}
    catch = (retained if landed else {}) | _on_deck(whose, total, prefix)
    return _series(section, catch, (retained if dockside else {}) | _on_deck(whose, crab, prefix))


def _is_of_landings(tally: Extract) -> bool:
    """The two tallies can have the same columns, so here alone the name counts too."""
    return "sex" not in tally.columns or bool(re.search("(?i)retain|dock", tally.label))


def _groundfish(
    section: Section, weights: Sequence[Extract], lengths: Sequence[Extract], whose: Identity
) -> Section:
    section.files("file", [*weights, *lengths])
    if whose.stock is not UNKNOWN_STOCK:
        section.set("stock", list(whose.areas) if len(whose.stock.areas) > 1 else whose.stock.name)
    if weights:
        section.decide("the CV of groundfish bycatch, and the share of it that the model counts.")
        section.set("cv", _CV["total"]).set("share", 1)
    if lengths:
        section.decide("the sample sizes of the groundfish lengths, which are now the crab measured.")
        section.suggest("sample_sizes.trawl_bycatch", _SAMPLE_SIZE)
    return section
