import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.fishery.groundfish_bycatch import GroundfishBycatch
from crabdata.inputs.source import Extracts

EXPORT = """Crab Bycatch Estimates
Filters: none

Crab Year,Week End Date,Fishery Code,Agency Gear Code,Estimate Wt (kg crab)
2020,7/3/2021 0:00,SMB,HAL,1000
2020,8/1/2020 0:00,SMB,pot,2000
2020,8/1/2020 0:00,SMB,NPT,1000
2021,7/3/2021 0:00,SMB,HAL,500
2021,7/3/2021 0:00,SMB,PTR,0
2020,8/1/2020 0:00,EAG,HAL,9000
"""


def build(folder, text=EXPORT, **settings):
    (folder / "bycatch.csv").write_text(text, encoding="utf-8")
    extracts = Extracts(folder)
    return GroundfishBycatch(file="bycatch.csv", cv=0.3, **settings).build(extracts), extracts.ledger


def test_sums_by_the_agency_s_crab_year_and_gear(tmp_path):
    tables, ledger = build(tmp_path, stock="smb", share=0.5)
    assert tables["catch"].select("series", "year", "value", "handling_mortality").rows() == [
        ("fixed_bycatch", 2020, 1.5, 0.5),
        ("fixed_bycatch", 2021, 0.25, 0.5),
        ("trawl_bycatch", 2020, 0.5, 0.8),
    ]
    assert ledger.totals() == (6, 1)
    assert "bycatch.csv: lines 10" in ledger.trace()
    assert ledger.notes == ["trawl_bycatch is zero in 2021, so that year has no row."]


def test_gears_in_one_series_weight_their_mortality_by_tonnage(tmp_path):
    tables, _ = build(tmp_path, stock="SMB", last_year=2020, trawl_series="all", fixed_series="all")
    assert tables["catch"].select("value", "handling_mortality").rows() == [(4, pytest.approx(2.3 / 4))]


def test_several_stocks_or_an_unknown_gear_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"more than one stock \(EAG, SMB\)"):
        build(tmp_path)
    with pytest.raises(InputError, match='line 7: agency_gear_code "XYZ"'):
        build(tmp_path, EXPORT.replace("NPT", "XYZ"), stock="SMB")


def test_the_real_export_gives_the_agency_s_weights_and_numbers(shared):
    folder = shared / "survey" / "smbkc-groundfish-bycatch"
    tables = GroundfishBycatch(file="Crab Bycatch Estimates.csv", cv=0.3, share=0.5).build(Extracts(folder))
    weights, numbers = (pl.read_csv(folder / f"expected_{name}.csv") for name in ("weight", "numbers"))
    for gear in ("HAL", "NPT", "POT", "PTR"):
        ours = tables["bycatch_by_gear"].filter(gear_code=gear)
        assert ours["weight_kg"].to_list() == pytest.approx(weights[gear].to_list(), rel=1e-12)
        assert ours["crab"].to_list() == pytest.approx(numbers[gear].to_list(), rel=1e-12)
    for fleet in ("trawl", "fixed"):
        ours = tables["catch"].filter(series=f"{fleet}_bycatch")["value"]
        assert ours.to_list() == pytest.approx(weights[f"{fleet}_thou"].to_list(), rel=1e-12)
