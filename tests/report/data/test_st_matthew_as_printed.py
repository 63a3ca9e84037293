"""Every table and figure of data in the 2018 St Matthew assessment has its counterpart, or a reason for none."""

import re

import pytest

from crabdata.report import plots
from crabdata.report.results import released_together
from tests.report.labels import faults_of

# By the label that the assessment's source gives each.
TABLES = {
    "stage_cpue_1": "size-shares-pot_fishery",
    "smbkc_groundfish_bycatch": "catch",
    "smbkc_fishery": "fishery",
    "stage_cpue_nmfs": "survey-trawl_survey",
    "stage_cpue": "survey-pot_survey",
    "effn": "sample-sizes",
    "model_data": "data-years",
    "smbkc_biomass": "survey-vast_before_scaling",
}
FIGURES = {"data_extent": "coverage", "Index": "indices"}
FROM_THE_HAULS = {
    "stations": "stations",
    "catch181": "station-catch-trawl_survey",
    "params": "spatial-parameters-hauls",
    "encounter": "spatial-checks-hauls",
    "qq1": "spatial-checks-hauls",
    "qq2": "spatial-checks-hauls",
    "pearson1": "spatial-residuals-encounter-hauls",
    "pearson2": "spatial-residuals-positive-hauls",
    "aniso": "anisotropy-hauls",
    "density": "density-hauls",
}
"""The assessment prints no haul or position, so these need AKFIN's export. Maps of range and areas are the author's."""


@pytest.fixture(scope="module")
def ours(built, shown, example):
    return shown(
        released_together({name: built(example, name) for name in ("reference", "vast", "fit_surveys")})
    )


@pytest.fixture(scope="module")
def printed(shared):
    """A table's columns by their place, each by year. Of two rows with one year, the second is the next year's."""
    text = (shared / "reports/smbkc-2018.txt").read_text(encoding="utf-8")

    def columns(label):
        lines = text.partition(f"\\label{{tab:{label}}}")[2].partition(r"\end{tabular}")[0].splitlines()
        rows = {}
        for line in (line for line in lines if re.match(r"\s*\d{4}(/\d\d)? +&", line)):
            year, *cells = (cell.strip().replace(",", "") for cell in line.partition("\\\\")[0].split("&"))
            rows[int(year[:4]) + (int(year[:4]) in rows)] = cells
        width = max(map(len, rows.values()))
        return [
            {y: row[n] for y, row in rows.items() if row[n:] and re.match(r"\d", row[n])}
            for n in range(width)
        ]

    return columns


def differing(found, printed):
    """The years in which ours does not round to the printed figure."""
    assert printed
    return {
        year
        for year, text in printed.items()
        if year not in found or abs(found[year] - float(text)) > 0.5501 * 10 ** -len(text.partition(".")[2])
    }


def test_each_counterpart_is_there(ours):
    assert {*TABLES.values()} <= ours.tables.keys()
    assert {*FIGURES.values()} <= ours.figures.keys()
    with plots.house_style():
        assert [fault for each in ours.figures.values() for fault in faults_of(each.drawing)] == []
    assert ours.row("fishery", 1984) == {
        **{"Crab year": "1984/85", "Season": "09/01\u201309/08", "TAC (million lb)": "2\u20134"},
        **{"Crab retained": 841_017, "Retained (lb)": 3_764_592, "Pot lifts": 73_320, "CPUE": 11.5},
        **{"Mean weight (lb)": 4.48, "Mean size (mm)": 135.5},
    }
    assert ours.row("fishery", 2013)["Season"] == "Closed"
    assert ours.column("fishery", "Crab retained").keys().isdisjoint({2013, 2016, 2017})
    assert ours.row("data-years", "Size")["Years"] == "1990\u20131998, 2009\u20132012, 2014\u20132015"


def test_a_series_is_shown_once_unless_the_models_differ(ours):
    assert [heading for heading in ours.tables["index-values"].headings if heading != "CV"] == [
        *("Year", "trawl_survey (reference, fit_surveys), in t", "trawl_survey (vast), in t"),
        "pot_survey (crab/1000 pots)",
    ]
    assert ours.column("index-values", "trawl_survey (vast), in t")[1978] == pytest.approx(8257.2 * 0.97623)
    assert sum(name.startswith("size-shares") for name in ours.tables) == 3


def test_the_observers_samples(ours, printed):
    headings = ("Pot lifts", "Pots observed", "Crab measured", "90", "105", "120")
    found = [ours.column("size-shares-pot_fishery", heading) for heading in headings]
    # Here the assessment disagrees with its own tables of the fishery and of sample sizes, and its data file.
    assert [differing(*pair) for pair in zip(found, printed("stage_cpue_1"), strict=True)] == [
        *({2009, 2010}, set(), {1998, 2011, 2012}),
        *({2012}, {1995}, set()),
    ]


def test_the_groundfish_bycatch(ours, printed):
    for gear, column in zip(("trawl", "fixed"), printed("smbkc_groundfish_bycatch"), strict=True):
        # The zeros before 1991 are years with no estimate.
        found = ours.column("catch", f"{gear}_bycatch (t)")
        assert differing(found, column) == {*range(1978, 1991)}


def test_the_fishery(ours, printed):
    seasons, tacs, *figures = printed("smbkc_fishery")
    assert {year: dates.replace(" - ", "\u2013") for year, dates in seasons.items()} == {
        year: dates for year, dates in ours.column("fishery", "Season").items() if dates != "Closed"
    }
    single = {year: tac for year, tac in tacs.items() if "-" not in tac}
    # The history has 2015/16's as it was adopted, 190 t, which is 0.42 million lb and not the printed 0.41.
    assert differing(ours.column("fishery", "TAC (million lb)"), single) == {2015}
    headings = ("Crab retained", "Retained (lb)", "Pot lifts", "CPUE", "Mean weight (lb)", "Mean size (mm)")
    found = [ours.column("fishery", heading) for heading in headings]
    # In 1994/95 the printed 4.9 lb is not the pounds over the crab.
    assert [differing(*pair) for pair in zip(found, figures, strict=True)] == [*[set()] * 4, {1994}, set()]


@pytest.mark.parametrize(
    ("label", "table"), [(key, TABLES[key]) for key in ("stage_cpue_nmfs", "stage_cpue", "smbkc_biomass")]
)
def test_the_surveys(ours, printed, label, table):
    rows = ours.tables[table].rows
    found = [{int(row[0]): row[n] for row in rows} for n in range(1, len(rows[0]))]
    assert not any(differing(*pair) for pair in zip(found, filter(None, printed(label)), strict=True))


def test_the_sample_sizes(ours, printed):
    series = ("pot_fishery", "trawl_survey", "pot_survey")
    found = [
        ours.column("sample-sizes", f"{name}: {kind}") for kind in ("measured", "input") for name in series
    ]
    assert [differing(*pair) for pair in zip(found, filter(None, printed("effn")), strict=True)] == [
        set()
    ] * 6


def test_the_real_hauls_give_the_rest(shared, tmp_path, built, shown):
    (tmp_path / "hauls.csv").write_bytes((shared / "survey/smbkc-hauls/male_ge90.csv").read_bytes())
    (tmp_path / "stock.toml").write_text(
        'format_version = 1\nname = "St Matthew"\n[inputs.hauls]\nkind = "area_swept"\nfile = "hauls.csv"\n'
        "first_year = 2009\nspatial = { knots = 20 }\n",
        encoding="utf-8",
    )
    outputs = built(tmp_path)
    found = shown(released_together({"hauls": outputs}))
    assert {*FROM_THE_HAULS.values()} <= found.figures.keys() | found.tables.keys()
    assert found.column("survey-hauls", "Crab caught")[2010] == 388
    hauls = outputs.tables["evidence/hauls/spatial_residuals.csv"].rows
    # A free intercept for each year makes the residuals of each part balance, and the gamma's CV scales its own.
    assert hauls["chance"].mean() == pytest.approx(hauls["caught"].mean(), abs=1e-3)
    assert hauls["positive_residual"].mean() == pytest.approx(0, abs=1e-2)
    assert hauls["positive_residual"].std() == pytest.approx(1, abs=0.2)
    assert hauls["quantile"].mean() == pytest.approx(0.5, abs=0.03)
