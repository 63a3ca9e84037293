"""An invented model reads the same in every layout, and the options of older layouts mean what they meant."""

from math import exp, log

import casadi as ca
import pytest
from scipy.stats import norm

from crabdata.assessment.fit import evaluate_model
from crabdata.errors import InputError
from crabdata.gmacs.folder import at_par, read_gmacs, write_gmacs
from crabdata.gmacs.grammar.versions import LAYOUTS, order
from crabdata.gmacs.par import par_text
from crabdata.model.unknowns import unknowns_of
from tests.invented_gmacs_files import invented, saved


@pytest.fixture
def read(tmp_path):
    def read(layout, **changes):
        return read_gmacs(saved(tmp_path, invented(layout, **changes)), layout)

    return read


def since(layout, first):
    return order(layout) >= order(first)


def evaluated(found, model=None):
    fit = evaluate_model(model or found.model, found.observations)
    processes = fit.objective.history.processes

    def by_year(process, *keys):
        each = ca.horzcat(*(getattr(processes, process)(*keys, year) for year in found.model.years))
        return ca.Function("f", [processes.values.vector], [each])(fit.minimum.x).full().T

    return fit.total, by_year


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_recognised_and_gives_the_invented_model(tmp_path, layout):
    found = read_gmacs(saved(tmp_path, invented(layout)))
    model, seen, males, pot = found.model, found.observations, found.model.males, found.model.fleets["pot"]
    assert found.version == ("2.01.M.10" if layout == "2.10.01" else layout)
    assert (model.years, model.size_breaks_mm) == (range(2001, 2005), (90, 105, 120, 135))
    assert [(row.year, row.value, row.handling_mortality) for row in seen.catch][-1] == (2004, 70, 0.2)
    assert [(row.year, row.value, row.cv, row.measure) for row in seen.indices] == [
        (2001, 900, 0.3, "biomass"),
        (2003, 800, 0.2, "biomass"),
        (2004, 700, 0.1, "numbers"),
    ]
    assert {row.timing for row in seen.indices} == {0.5 * since(layout, "2.01.A")}
    assert [sample.sample_size for sample in seen.samples] == [40, 50]
    assert (males.weight, males.mature) == ((0.7, 1.1, 1.9), (0, 0.6, 1))
    assert males.growth.matrix == ((0.2, 0.7, 0.1), (0, 0.3, 0.7), (0, 0, 1))
    assert [each.value for each in males.moult.every_parameter()] == [121, 0.06]
    assert [each.value for each in model.initial.log_numbers] == [6.1, 5.2, 4.3]
    assert (model.recruitment.log_mean.value, model.recruitment.log_sd.value) == (6.5, -0.5)
    size_50 = pot.selectivity.parameters["size_50_mm"]
    assert (size_50.value, size_50.phase, size_50.blocks[0].value, size_50.blocks[0].years) == (
        101,
        2,
        106,
        (2003, 2004),
    )
    assert pot.selectivity.one_at_size_class == 3
    assert [each.value for each in pot.retention.every_parameter()] == [118, 119]
    assert (model.fleets["trawl"].retention.form, pot.directed, pot.fishing.mean_f_sd) == ("none", True, 45)
    first, second = model.indices.values()
    assert (first.catchability.value, first.additional_cv.value, second.catchability.value) == (
        0.8,
        0.15,
        0.4,
    )
    (sizes,) = model.size_compositions.values()
    assert (sizes.likelihood, sizes.sample_size_factor, sizes.taken) == (
        "multinomial",
        0.75,
        "at_season_start",
    )
    assert (males.natural_mortality.rate.value, model.ofl.years.biomass) == (0.23, (2001, 2003))
    if layout == "2018":
        assert males.natural_mortality.rate.deviations.only_in == (2002, 2003)
        return
    (block,) = males.natural_mortality.rate.blocks
    assert (block.value, block.years, block.relative) == (0.9, (2002, 2002), True)
    assert (next(iter(model.catch.values())).weight, first.weight, sizes.weight) == (2.5, 1.5, 1.25)
    assert (model.penalties.f_centring, model.penalties.f_deviations) == (9000, 7 * since(layout, "2.01.A"))
    assert pot.fishing.log_mean_bounds == ((-11, 3) if since(layout, "2020") else (-10, 2))
    assert (model.ofl.abc_share, model.ofl.years.fishing) == (0.85, (2002, 2004))
    assert model.ofl.years.selectivity == (2003 if since(layout, "2.01.A") else 2004, 2004)
    projection = model.gmacs_projection
    assert (projection.f_levels, projection.recruitment_sd, projection.max_draws) == ((0, 0.1, 0.2), 0.55, 77)
    assert seen.covariates == ({"covariate_1": {2002: -1.5, 2003: 0.5}} if since(layout, "2.01.M.01") else {})


def par_of(layout):
    """In the order of that version's parameter section. The values that are looked for start with 0.0."""

    def within(first, last, values):
        return values * (since(layout, first) and since(last, layout))

    return " ".join(
        [
            within("2019", "2.11.05", "0.23"),
            "7 7 0.011 95 0.5 -0.5 0.75 0.01 6.1 5.2 4.3  121 0.06",
            within("2.11.05", "2.20.37", "0.23 0.012"),
            within("2019", "2.11.05", "4.6 4.9 4.7 4.9 4.4 4.7 4.7 4.8 6.4"),
            within("2.20.06", "2.20.37", "4.6 4.9 4.7 4.9 4.4 4.7 4.7 4.8"),
            within("2.01.M.01", "2.11.05", "0 0"),
            "0.013 -4  0 0.014 0",
            within("2.01.A", "2.20.37", "0"),
            "0 0",
            within("2.01.A", "2.20.37", "0 0"),
            within("2019", "2.10.01", "0 0 0"),
            "0 0 0.015 0  0 0 0 0",
            within("2019", "2.10.01", "0.012 0"),
            within("2.01.F", "2.11.05", "0"),
            "0  0.16 0.4  -1.7 -1.386294",
            within("2.11.05", "2.20.37", "0"),
        ]
    )


@pytest.mark.parametrize("layout", list(LAYOUTS)[1:])
def test_each_layout_has_its_own_order_of_parameters(read, tmp_path, layout):
    found = read(layout)
    (tmp_path / "run.par").write_text(par_of(layout), encoding="utf-8")
    model = at_par(found.model, found.records, tmp_path / "run.par")
    first = next(iter(model.indices.values()))
    assert (model.recruitment.log_mean.value, model.males.natural_mortality.rate.blocks[0].value) == (
        0.011,
        0.012,
    )
    assert (first.catchability.value, first.additional_cv.value) == (0.16, pytest.approx(exp(-1.7)))
    assert model.fleets["pot"].selectivity.parameters["size_50_mm"].blocks[0].value == pytest.approx(exp(4.7))
    assert sorted(value for value in model.start_values.values() if value) == [0.013, 0.014, 0.015]


def test_a_unit_that_was_never_stated_stays_so_through_an_export(read, tmp_path):
    found = read("2019")
    exported = saved(tmp_path / "exported", write_gmacs(found.model, found.observations, "invented").texts)
    assert read_gmacs(exported).model.biomass_unit == found.model.biomass_unit == "(unit not stated)"


def test_the_economics_of_a_projection_file_are_set_aside_with_a_note(read):
    found = read("2.20.37", mey=1, growth_year=-2003, economics="1 2 3\n5 5\n100 100\n3")
    assert found.model.ofl == read("2.20.37").model.ofl
    assert (found.model.gmacs_projection.years.growth, found.model.gmacs_projection.max_draws) == (2003, 77)
    assert "economics of the projection file" in " ".join(found.notes)


@pytest.mark.parametrize(("in_2003", "is_read"), [(-1.5, True), (0.5, False)])
def test_a_covariate_with_one_year_to_standardise_it_is_left_out_only_if_it_is_constant(
    tmp_path, in_2003, is_read
):
    texts = invented("2.20.37")
    texts["crab.dat"] = texts["crab.dat"].replace("1 2003 0.5", f"1 2003 {in_2003}")
    for old, new in (
        ("0            # treatments", "1 1\n1 1 2002 2002"),
        ("2002 2002    # M", "2002 2003"),
        ("6.5 -9 99 0 -9 99 1 0 0 0 0 0 0", "6.5 -9 99 0 -9 99 1 0 0 1 1 0 1"),
        ("4.3 -9 99 0 -9 99 1 0 0 0 0 0 0 0.3", "4.3 -9 99 0 -9 99 1 0 0 0 0 0 0 0.3\n0.2 0.01 1 0 0 1 -4 0"),
    ):
        texts["crab.ctl"] = texts["crab.ctl"].replace(old, new)
    if is_read:
        found = read_gmacs(saved(tmp_path, texts))
        assert found.model.recruitment.log_mean.covariates is None
        assert "acts only in GMACS's own projections" in " ".join(found.notes)
    else:
        with pytest.raises(InputError, match=r"line 6: covariate 1 is constant from 2002 to 2002"):
            read_gmacs(saved(tmp_path, texts))


@pytest.mark.parametrize(("flags", "is_read"), [("0\n1", True), ("1\n0", False), ("3\n0", False)])
def test_the_jitter_method_comes_before_the_flag_for_the_pin_file(tmp_path, flags, is_read):
    texts = invented("2.20.34a")
    texts["gmacs.dat"] = texts["gmacs.dat"].replace("0            # jitter\n0 ", f"{flags} ")
    if is_read:
        assert read_gmacs(saved(tmp_path, texts)).records.jitter_from_pin
    else:
        with pytest.raises(InputError, match="jittered starts"):
            read_gmacs(saved(tmp_path, texts))


CONSTANT_M = "0 3 10 0 0 0"


@pytest.mark.parametrize(
    ("m_changes", "factors", "estimated", "held"),
    [
        ("6 3 10 2 2002 2003 0 1  0.9 0 2 3 0  0.2 -2 2 -9 0", [1, exp(0.9), 1, 1], {0.9: 2}, [0.2]),
        ("3 3 10 2 2002 2004 0 0", [1, 1, 1, 1], {0: 6, 1e-12: 6}, []),
    ],
    ids=["blocks", "steps"],
)
def test_changes_in_m_have_a_uniform_prior_and_a_normal_penalty(read, m_changes, factors, estimated, held):
    """Each of `estimated` is a value and the width of its bounds."""
    weighted, by_year = evaluated(read("2.01.F", m_changes=m_changes, m_weight=2))
    assert by_year("natural_mortality", "male", "mature")[:, 0] == pytest.approx(
        [0.23 * each for each in factors]
    )
    as_given = "6 3 10 2 2002 2003 0 1  0.9 0 2 -3 0  0 -2 2 -9 0" if held else CONSTANT_M
    penalty = -2 * norm.logpdf([*estimated, *held], 0, 10).sum()
    priors = sum(map(log, estimated.values()))
    assert weighted - evaluated(read("2.01.F", m_changes=as_given))[0] == pytest.approx(penalty + priors)


def with_par(found, path, **changes):
    """The model at its own starting values, but for some of gmacs.par's, by their labels."""
    starts = {each.name: each.start for each in unknowns_of(found.model, found.observations)}
    lines = par_text(found.records, starts, "").split("\n")
    for label, value in changes.items():
        name, _, number = label.rpartition("_")
        lines[lines.index(f"# {name}[{number}]:") + 1] = str(value)
    path.write_text("\n".join(lines), encoding="utf-8")
    return at_par(found.model, found.records, path)


def test_steps_in_m_add_up(read, tmp_path):
    found = read("2020", m_changes="3 3 10 2 2002 2004 0 0", m_weight=1)
    _, by_year = evaluated(found, with_par(found, tmp_path / "a.par", m_dev_est_1=0.5, m_dev_est_2=-0.2))
    expected = [0.23 * exp(step) for step in (0, 0.5, 0.5, 0.3)]
    assert by_year("natural_mortality", "male", "mature")[:, 0] == pytest.approx(expected)


def test_m_by_size_is_a_factor_on_the_larger_classes(read, tmp_path):
    found = read("2020", m_changes="0 3 10 0 1 3 1  3 0.5 5 4 0", m_weight=2)
    total, by_year = evaluated(found, with_par(found, tmp_path / "a.par", m_dev_est_1=2))
    assert by_year("natural_mortality", "male", "mature")[0] == pytest.approx([0.23, 0.23, 0.46])
    held, _ = evaluated(read("2020", m_changes="0 3 10 0 1 3 1  2 0.5 5 -4 0"))
    assert total - held == pytest.approx(log(4.5) - 2 * norm.logpdf(2, 0, 10))


def test_m_given_by_year_overrides_the_parameters(read):
    _, by_year = evaluated(read("2019", given_m="1  0.2 0.3 0.2 0.4", m_changes=CONSTANT_M))
    assert by_year("natural_mortality", "male", "mature")[:, 0] == pytest.approx([0.2, 0.3, 0.2, 0.4])


def test_female_m_may_mirror_the_changes_of_males(read):
    rows = "0.9 0 2 3 0  0 -2 2 -9 0  0.1 0 2 3 -1  0 -2 2 -9 0"
    _, by_year = evaluated(read("2.01.A", sexes=2, m_changes=f"6 1 3 10 2 2 2002 2003 2002 2003 0 1 {rows}"))
    expected = [0.23 * exp(0.1 + change) for change in (0, 0.9, 0, 0)]
    assert by_year("natural_mortality", "female", "mature")[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("layout", "changes"),
    [("2.01.M.10", {"moult": 0}), ("2.10.01", {"moult": 1, "maturation": "0 1"})],
)
def test_what_was_once_called_moulting_is_maturing_where_maturity_is_a_state(read, layout, changes):
    m_changes = "6 3 10 2 2002 2003 0 1  0.9 0 2 3 0  0 -2 2 -9 0  0.4 0 2 3 0  0 -2 2 -9 0"
    given = {"moult_rows": "", "given": "0.1 0.5 1", "immature_m": "1  0.2 -1 1 3 0 -1 1"}
    found = read(layout, maturities=2, m_changes=m_changes, **given | changes)
    assert (found.model.males.moult.form, found.model.males.maturation.given) == ("always", (0.1, 0.5, 1))
    _, by_year = evaluated(found)
    assert by_year("natural_mortality", "male", "immature")[:2, 0] == pytest.approx(
        [0.23 * exp(0.2), 0.23 * exp(0.6)]
    )
    assert by_year("natural_mortality", "male", "mature")[:2, 0] == pytest.approx([0.23, 0.23 * exp(0.9)])


def test_a_fixed_probability_of_maturing_by_size_is_exported_as_given(read, tmp_path):
    rows = "\n".join(f"{share} 0 1 -1 0 0 1" for share in (0.1, 0.5, 0.9))
    found = read("2.01.M.10", maturities=2, moult=3, moult_rows=rows, m_changes=CONSTANT_M)
    files = write_gmacs(found.model, found.observations, "x")
    assert not [note for note in files.notes if "will not give" in note]
    assert read_gmacs(saved(tmp_path / "export", files.texts)).model.males.maturation.given == (0.1, 0.5, 0.9)


def logistic(size_50, size_95):
    shares = [1 / (1 + 19 ** ((size_50 - size) / (size_95 - size_50))) for size in (97.5, 112.5, 127.5)]
    return [share / shares[-1] for share in shares]


def test_a_covariate_and_deviations_multiply_a_parameter_of_a_curve(read, tmp_path):
    found = read("2.01.M.01", varied="1 1 2 2002 2002 0.1", coefficients="0.02 -1 1 3")
    total, by_year = evaluated(found, with_par(found, tmp_path / "a.par", sel_devs_1=0.7))
    size_50 = 101 * exp(0.02 * -1.5 + 0.1 * 0.7)
    expected = [logistic(101, 131), logistic(size_50, 131), logistic(106, 136)]
    assert by_year("selectivity", "pot", "male")[:3].tolist() == [pytest.approx(row) for row in expected]
    # The same curve from the covariate alone differs only by the penalty.
    alone = read("2.01.M.01", varied="1 1 0 2002 2002 0", coefficients=f"{0.02 - 0.07 / 1.5} -1 1 3")
    assert total - evaluated(alone)[0] == pytest.approx(3 * 0.7**2)


def test_an_asymptote_lowers_one_years_retention(read, tmp_path):
    found = read("2020", asymptotes="1\n1 1 2002 0.1 0 1 3")
    _, by_year = evaluated(found, with_par(found, tmp_path / "a.par", Asymret_1=0.3))
    assert by_year("retention", "pot", "male")[:, -1] == pytest.approx([1, 0.7, 1, 1])
    assert with_par(found, tmp_path / "a.par").fleets["pot"].retention.maximum.blocks[
        0
    ].value == pytest.approx(0.9)


def test_an_index_takes_the_additional_cv_that_its_link_names(read):
    found = read("2.01.L", cv_links="2 2", cv_phase=4)
    first, second = found.model.indices.values()
    assert (first.additional_cv.value, second.additional_cv_of) == (0.25, next(iter(found.model.indices)))
    # The first row is still estimated, to no effect but its prior's.
    assert found.model.penalties.prior_constant == pytest.approx(log(0.999))
    assert "estimated but never used" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("layout", "changes", "words"),
    [
        ("2020", {"m_changes": "2 3 10 2 2002 2003 0 0"}, "M changing by a spline"),
        ("2020", {"m_changes": "0 3 10 0 1 3 1  3 0.5 5 4 0", "m_phase": 2}, "only if male M is fixed"),
        (
            "2020",
            {"m_changes": "6 3 10 3 2002 2003 2004 0 1  1 0 2 3 0  1 0 2 3 -1  0 -2 2 -9 0"},
            "can mirror",
        ),
        ("2.01.M.01", {"varied": "0 0 1 2001 2003 0.1"}, "must lie in the row's period"),
        ("2.01.F", {"maturities": 2, "m_changes": CONSTANT_M}, "maturity as a state is supported only"),
    ],
)
def test_an_option_that_a_model_has_no_place_for_is_refused_by_name(read, layout, changes, words):
    with pytest.raises(InputError, match=rf"crab\.(ctl|dat), line \d+: .*{words}"):
        read(layout, **changes)
