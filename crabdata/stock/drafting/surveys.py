"""The drafted sources of the trawl and pot surveys."""

from collections.abc import Iterator, Sequence

from crabdata.errors import listed
from crabdata.records.stocks import KnownStock
from crabdata.records.surveys.districts import are_one_stock
from crabdata.stock.drafting.identity import values_in
from crabdata.stock.drafting.recognition import Extract, Recognised
from crabdata.stock.drafting.sections import Section, numbered

_RETOW, _RED_KING_CRAB = "17", 921


def survey_sections(found: Recognised, stock: KnownStock) -> Iterator[Section]:
    for name, file in numbered("trawl_survey", found.of("haul_catches", "densities")).items():
        section = Section(name, "area_swept").files("file", [file]).set("index", name)
        if file.layout == "densities":
            section.set("layout", "densities")
        yield _choices(section, [file], "species", "size_group", "district")
    if found.of("hauls") and found.of("specimens"):
        section = _trawl("trawl", found.of("hauls"), found.of("specimens"), found.of("strata"), stock)
        if totals := found.of("haul_totals"):
            section.decide("whether years with no measured crab take a share of the total weight.")
            section.files("# ratio_years.file", totals)
        yield _with_ogives(section, found)
    for name, files in (("shelf", found.of("hauls_with_crab")), ("bsfrf", found.of("bsfrf"))):
        if files:
            yield _with_ogives(_trawl(name, files, files, found.of("strata"), stock), found)
    if found.of("survey_pots") and (crab := found.of("pot_specimens")):
        section = Section("pot_survey", "pot_survey").files("pots", found.of("survey_pots"))
        section.files("specimens", crab).files("station_file", found.of("pot_stations"))
        yield _groups(_choices(section, crab, "species"), stock)


def _trawl(
    name: str, hauls: Sequence[Extract], crab: Sequence[Extract], strata: Sequence[Extract], stock: KnownStock
) -> Section:
    section = Section(name, "trawl_specimens").files("hauls", hauls).files("specimens", crab)
    has_areas = all("total_area" in each.columns for each in hauls)
    section.files("strata", [] if has_areas else strata)
    _choices(section, hauls if has_areas else strata, "district")
    _choices(section, crab, "species", "study")
    if _RETOW in values_in(hauls, "haul_type"):
        section.decide(
            'whether retows replace the standard tows for "females", as in Bristol Bay, or to "ignore" them.'
        )
        section.set("retows", "females" if stock.species == _RED_KING_CRAB else "ignore")
    if not all("calculated_weight" in each.columns for each in crab):
        _weights(section, stock)
    return _groups(section, stock)


def _with_ogives(section: Section, found: Recognised) -> Section:
    if ogives := found.of("ogives"):
        section.decide("whether males are mature by this table, for groups with a maturity.")
        section.files("# male_maturity.ogives", ogives)
    return section


def _choices(section: Section, extracts: Sequence[Extract], *columns: str) -> Section:
    """None is made for the author. The source refuses or doubts a mixture until one is."""
    for column in columns:
        values = sorted(values_in(extracts, column))
        if len(values) > 1 and not are_one_stock(values):
            key = "studies" if column == "study" else column
            section.decide(f"the {key} to take, of {listed(values, 12)}.").suggest(key, "")
    return section


def _weights(section: Section, stock: KnownStock) -> None:
    codes = stock.codes
    if not (codes.male_weight and codes.female_weight):
        section.decide("the weights at size, as weight_g, if the index is to be a biomass.")
        section.set("quantity", "abundance")
        return
    section.decide("the weights at size. These are the fishery's, from the stock's code table.")
    section.set("weight_g.male", codes.male_weight.model_dump())
    section.set("weight_g.female", (codes.immature_female_weight or codes.female_weight).model_dump())
    section.set("weight_g.ovigerous_female", codes.female_weight.model_dump())


def _groups(section: Section, stock: KnownStock) -> Section:
    section.decide("the groups of crab, their sizes and their sample sizes: see docs/surveys.md.")
    for sex in ("male", "female"):
        if classes := list(stock.classes_mm(sex)):
            group = {"sex": sex, "min_size_mm": classes[0], "size_classes_mm": classes}
            section.set(f"groups.{section.name}_{sex}s", group)
        elif not stock.male_classes_mm:
            section.set(f"groups.{section.name}_{sex}s", {"sex": sex})
    return section
