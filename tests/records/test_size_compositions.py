import polars as pl
import pytest

from crabdata.inputs.fishery.sizes import effective_sample_size

CLASSES = {"classes_mm": [100.5, 105.5, 110.5]}
SAMPLES = [
    {"size": 90, "numcrab": 1},
    {"size": 105, "numcrab": 2},
    {"size": 106, "numcrab": 1},
    {"size": 200, "numcrab": 6, "adfg": 2},
    {"size": 106, "numcrab": 10, "adfg": 3},
    {"size": -9},
    {"spcode": 921},
    {"fishery": "RB10"},
]
TICKETS = [
    {"number_of_crab": 200},
    {"number_of_crab": 100},
    {"number_of_crab": 100, "adfg_number": 2, "date_fishing_began": "2010-09-08"},
    {"number_of_crab": 0, "date_fishing_began": "2010-09-20", "date_of_landing": "2010-09-24"},
]


def test_b1_weights_each_vessel_by_its_catch_and_pools_the_ends(records):
    sizes = records.build(dockside=SAMPLES, tickets=TICKETS, retained_sizes=CLASSES)["size_compositions"]
    # Vessel 1 landed 300 crab in the proportions 3:1:0, and vessel 2 landed 100 in the last class.
    assert sizes["proportion"].to_list() == pytest.approx([225 / 400, 75 / 400, 100 / 400])
    assert sizes.select("sample_size", "n_vessels").row(0) == (10 + 3 + 5, 2)
    expected = {"other_species": [7], "other_area": [8], "no_size": [6], "no_landings": [5]}
    assert records.set_aside("dockside") == expected


def test_today_pools_the_counts_and_drops_small_crab(records):
    settings = CLASSES | {"sample_size": "sampled_vessel_days"}
    tables = records.build(dockside=SAMPLES, tickets=TICKETS, retained_sizes=settings, practice="today")
    assert tables["size_compositions"]["proportion"].to_list() == pytest.approx([2 / 19, 11 / 19, 6 / 19])
    assert tables["size_compositions"].select("sample_size", "n_vessels").row(0) == (10 + 3, 3)
    assert records.set_aside("dockside")["undersized"] == [1]


def test_two_areas_are_weighted_by_their_whole_catch(records):
    samples = [{"size": 101}, {"size": 106, "fishery": "RB10", "adfg": 2}]
    tickets = [{}, {"adfg_number": 9, "number_of_crab": 2000}, {"fishery": "WAG", "adfg_number": 2}]
    tables = records.build(areas=["EAG", "WAG"], dockside=samples, tickets=tickets, retained_sizes=CLASSES)
    assert tables["size_compositions"]["proportion"].to_list() == pytest.approx([0.75, 0.25, 0])


def test_an_ob08_delivery_is_placed_by_its_vessel_s_tickets(records):
    dates = {"date_fishing_began": "2008-09-01", "date_of_landing": "2008-09-10"}
    fished = [(1, "EAG"), (2, "WAG"), (3, "EAG"), (3, "WAG")]
    samples = [{"fishery": "OB08", "sample_date": "9/9/9999", "adfg": vessel} for vessel in (1, 2, 3, 4)]
    samples += [samples[2] | {"subdistrict": "EAG"}, {}]
    tickets = [dates | {"adfg_number": vessel, "fishery": area} for vessel, area in fished]
    records.clean(dockside=samples, tickets=tickets, pots=[], last_year=2008)
    assert records.set_aside("dockside") == {"no_area": [3, 4], "other_area": [2], "other_year": [6]}


@pytest.mark.parametrize(
    ("practice", "expected", "set_aside"),
    [
        ("report", [0.5, 0, 0.5], {"not_male": [3], "no_landings": [4]}),
        ("today", [0, 2 / 3, 1 / 3], {"undersized": [1]}),
    ],
)
def test_the_total_composition_and_its_observed_days(records, practice, expected, set_aside):
    old = {"fishery": "OB99", "sampdate": "9/5/1999"}
    crab = [{"size": 95}, {"size": 120}, {"size": 108, "sex": 2}, {"size": 108, "adfg": 2, "spn": 2}]
    tickets = [
        {"observed": "Y"},
        {"adfg_number": 3},
        {"adfg_number": 4, "observed": "Y", "mgmt_program_code": "TEST"},
        {"date_fishing_began": "1999-09-04", "date_of_landing": "1999-09-06"},
        {"date_fishing_began": "1999-09-14", "date_of_landing": "1999-09-26", "observed": "Y"},
    ]
    sizes = records.build(
        practice=practice,
        total_sizes=CLASSES,
        pots=[{"tot_legal": 2}, {"adfg": 2}, old | {"tot_legal": 1}],
        crab=[*crab, old | {"spn": 3}],
        tickets=tickets,
    )["size_compositions"]
    assert sizes.filter(year=2010)["proportion"].to_list() == pytest.approx(expected)
    assert sizes.select("year", "sample_size").unique().sort("year").rows() == [
        (1999, 3 if practice == "report" else 16),
        (2010, 10),
    ]
    assert records.set_aside("crab") == set_aside


def test_a_year_with_no_sample_size_is_left_out_with_a_note(records):
    samples = [{}, {"fishery": "OB11", "sample_date": "9/10/2011"}]
    tables = records.build(dockside=samples, retained_sizes={"weighting": "pooled"})
    assert set(tables["size_compositions"]["year"]) == {2010}
    assert "of vessel_days, in 2011" in records.db.ledger.notes[0]


def test_the_bootstrap_size_is_near_the_number_of_independent_samples():
    def deliveries(crab):
        sizes = {"size_mm": [n % 20 for n in range(100)], "sample": range(100), "crab": crab}
        return pl.DataFrame(sizes).with_columns(area=0, vessel=0, weight=1.0)

    # Each delivery has one size, so it is one draw however many crab it has. With 19 degrees of freedom,
    # the mean of the ratio is 19 / 17 of the true size.
    assert effective_sample_size(deliveries(50), 2000) == pytest.approx(100 * 19 / 17, rel=0.08)
    assert effective_sample_size(deliveries(50), 60) == 60


def test_sizes_need_no_tickets_when_pooled_and_bootstrapped(records):
    settings = CLASSES | {"weighting": "pooled", "sample_size": "bootstrap", "greatest_sample_size": 2}
    samples = [{"size": size, "numcrab": 500} for size in (101, 106)]
    tables = records.build(dockside=samples, retained_sizes=settings, tickets=[], pots=[])
    assert tables["size_compositions"].select("proportion", "sample_size").rows() == [
        (0.5, 2),
        (0.5, 2),
        (0, 2),
    ]


def test_crab_taken_in_batches_give_the_same_sizes_and_ledger(records, monkeypatch):
    monkeypatch.setattr("crabdata.records.database._BATCH_ROWS", 2)
    crab = [{"size": 101}, {"sex": 2}, {"size": -9}, {"spn": 9}, {"size": 106}, {"sex": 2}, {"size": 107}]
    total = {"classes_mm": [100.5, 105.5], "sample_size": "crab_measured"}
    tables = records.build(pots=[{"tot_legal": 4}], crab=crab, total_sizes=total)
    assert tables["size_compositions"]["proportion"].to_list() == pytest.approx([1 / 3, 2 / 3])
    assert records.set_aside("crab") == {"no_pot": [4], "no_size": [3], "not_male": [2, 6]}
