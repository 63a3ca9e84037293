"""Reading what a run of GMACS leaves. The files written here are invented, in each era's layout."""

import gzip
import json

import pytest

from crabdata.errors import InputError
from crabdata.gmacs.folder import read_gmacs
from crabdata.gmacs.runs.authors import authors_runs, authors_version
from crabdata.gmacs.runs.reading import read_run
from crabdata.gmacs.runs.vectors import vector_of

OF_2020 = """#Likelihoods_by_type (raw and weighted)
Catch data             : -2.0000 -4.0000
Index data             : 1.5000 1.5000
Tagging data           : 70.0000 70.0000
Priors                 : 3.0000
Total                  : 0.5000

Catches
Raw likelihood:  -1.5000 -0.5000
Emphasis      :  2.0000 2.0000
Net likelihood:  -3.0000 -1.0000

#Parameter_count Parameter_type Index Estimate Phase Lower_bound Upper_bound Penalty Standard_error
1 : Theta 1 : 0.1800 -4
2 : log_fbar 1 : -2.1000 1 -1000.0000 1000.0000 0.0000 ParsOut.sd(NparEst) 1

syr
    2001
recruits
 10.0000 20.0000
 1.0000 2.0000
ssb
 5.0000 6.0000
spr_bmsy
8.0000
spr_depl
0.7500
sd_fofl
 0.1000 0.0100
spr_cofl
1.2500
"""
OF_2025 = """## GMACS Version 2.20.17; Compiled 2024-10-22
Weight unit:  \t t
#--Likelihoods-by-type (raw and weighted)
Likelihoods_by_type: list
Catch_data: -2.00000000 -4.00000000
Initial_size_structure: 4.50000000
Total: 0.50000000
Maximum gradient: -0.00100000
Parameter_count Parameter_type Estimate Phase Lower_bound Upper_bound Status Penalty Gradient Standard_error
1 Log(R0): 14.30000000 -2
2 Log_vn_size_comp_1 :  0.25000000 3 -1.00000000 1.00000000 ok 0.00000000 0.00100000 0.12500000 1

BMSY : 8.00000000 0.50000000 2
Bcurr/BMSY : 0.75000000 0.10000000 3
OFL(tot) : 1.25000000 0.00000000 4
Fofl (1) : 0.10000000 0.02000000 5
Year SSB log(SSB) SD(log(SSB)) Recruit_male log(Recruits) Recruit_female log(Recruits)
2001 5.00000000 1.60943791 0.20000000 10.00000000 2.30258509 1.00000000 0.00000000
>EOD<
"""
PAR = "# Number of parameters = 1 Objective function value = 0.500000  Maximum gradient component = {}\n1 2\n"


def saved(folder, text, name="Gmacsall.out"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def test_an_early_output_names_no_version_and_may_print_tags_that_do_not_count(tmp_path):
    run = read_run(saved(tmp_path, OF_2020.replace("\n", "\r\n")))
    assert (run.version, run.objective, run.rounding, run.parameter_rounding) == (None, 0.5, 5e-5, 5e-5)
    assert run.components == {"catch_data": -4, "index_data": 1.5, "tagging_data": 0, "priors": 3}
    assert run.series == {"catch_data": [-3, -1]}
    assert run.parameters == (("Theta 1", 0.18, None, False), ("log_fbar 1", -2.1, None, True))
    assert run.points == {"bmsy": (8, None), "b_over_bmsy": (0.75, None), "ofl": (1.25, None)}
    assert run.by_year == {2001: (5, None, 11), 2002: (6, None, 22)}


def test_a_late_output_has_standard_errors_of_which_zero_means_none(tmp_path):
    run = read_run(saved(tmp_path, OF_2025))
    assert (run.version, run.max_gradient, run.n_parameters, run.weight_unit) == ("2.20.17", 0.001, 1, "t")
    assert run.components == {"catch_data": -4, "initial_size_structure": 4.5}
    assert run.parameters[1] == ("Log_vn_size_comp_1", 0.25, 0.125, True)
    assert (run.points["bmsy"], run.points["ofl"], run.fofl) == ((8, 0.5), (1.25, None), ((0.1, 0.02),))
    assert run.by_year == {2001: (5, 0.2, 11)}


def with_derived_rows(*values):
    labels = ["BMSY", "Bcurr/BMSY", "OFL(tot)"]
    labels += [f"{kind} ({fleet})" for kind in ("Fmsy", "Fofl", "Ofl") for fleet in (1, 2, 3, 4)]
    rows = "".join(f"{label} : {value} 0.01 2\n" for label, value in zip(labels, values, strict=False))
    return OF_2025[: OF_2025.index("BMSY")] + rows + OF_2025[OF_2025.index("Year SSB") :]


@pytest.mark.parametrize("above", [(), (226,), (226, 95)])
def test_reference_points_that_stand_below_their_labels_are_found(tmp_path, above):
    text = with_derived_rows(*above, 8, 0.75, 1.25, 0.3, 0.02, 0, 0, 0.2, 0.02, 0, 0, 1.2, 0.04, 0.01, 0)
    run = read_run(saved(tmp_path, text))
    assert [each.value for each in (*run.points.values(), run.fmsy[0], run.fofl[0])] == [
        8,
        0.75,
        1.25,
        0.3,
        0.2,
    ]
    assert (run.rows_late, run.by_year[2001].log_mmb_se) == (len(above), None if above else 0.2)


def test_an_ofl_that_no_shift_explains_is_taken_as_printed(tmp_path):
    text = with_derived_rows(8, 0.75, 2.5, 0.3, 0.02, 0, 0, 0.2, 0.02, 0, 0, 1.2, 0.04, 0.01, 0)
    assert read_run(saved(tmp_path, text)).points["ofl"].value == 2.5


def test_reference_points_that_were_not_computed_are_missing_and_not_zero(tmp_path):
    run = read_run(saved(tmp_path, OF_2025.replace("BMSY : 8.0", "BMSY : 0.0")))
    assert (run.points, run.fofl) == ({}, ())


@pytest.mark.parametrize(
    ("heading", "version"),
    [
        ("## GMACS Verison 2.01.A; Compiled", "2.01.A"),
        ("# TheHeader\n## GMACS Version 2.01.G - Snow crab; Compiled", "2.01.G"),
        ("## GMACS DEVELOPMENT VERSION 2.10.01; Initialized", "2.10.01"),
        ("## GMACS Version 2.20.34a; written by crabdata 1.0", None),
    ],
)
def test_any_of_gmacs_s_own_outputs_may_name_the_version(tmp_path, heading, version):
    echo = saved(tmp_path, heading, "GMACS_IN.CTL")
    assert authors_version(tmp_path) == (version and (version, echo))
    assert authors_version(tmp_path, inputs=[echo]) is None


@pytest.mark.parametrize(
    "text",
    ["", "<html>", OF_2025[:200], OF_2025[:465], OF_2025.replace("Total: 0.50000000", "Total: -nan(ind)")],
    ids=["empty", "something else", "cut early", "cut in the table", "failed"],
)
def test_a_damaged_output_draws_a_note_and_the_other_is_still_read(tmp_path, text):
    saved(tmp_path, text, "Gmacsall.OUT")
    saved(tmp_path, PAR.format("1.27584e-005"), "gmacs.par")
    found = authors_runs(tmp_path)
    assert (found.gmacsall, found.par.objective, found.par.max_gradient) == (None, 0.5, 1.27584e-5)
    assert [note.split(" was not checked")[0] for note in found.notes] == ["Gmacsall.OUT"]


def test_our_own_files_are_not_the_authors_run(tmp_path):
    saved(tmp_path, OF_2025.replace("Compiled", "written by crabdata"))
    saved(tmp_path, PAR.format("1.3e-05"), "gmacs.par")
    found = authors_runs(tmp_path)
    assert (found.gmacsall, found.par, found.notes) == (None, None, [])


@pytest.mark.parametrize("name", ["smbkc-2.20.32", "nsrkc-2.20.31", "bbrkc-2.20.32"])
def test_gmacs_s_table_holds_the_vector_of_its_par_file(shared, name, tmp_path):
    folder = shared / "gmacs" / name
    records = read_gmacs(folder).records
    run = read_run(saved(tmp_path, gzip.decompress((folder / "probe.Gmacsall.out.gz").read_bytes()).decode()))
    expected = vector_of(read_run(folder / "probe.par"), records)
    assert vector_of(run, records) == pytest.approx(expected, abs=1e-6)
    assert run.components == pytest.approx(
        json.loads((folder / "expected.json").read_bytes())["probe"]["weighted"]
    )
    with pytest.raises(InputError, match=r"holds 2 values .* but this model has"):
        vector_of(read_run(saved(tmp_path, OF_2025)), records)
