import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

from crabdata.errors import InputError
from crabdata.inputs.surveys.area_swept import AreaSwept
from crabdata.stats import newton
from crabdata.stats.families import Binomial, Gamma
from crabdata.stats.spatial.delta_gamma import DeltaModel, Part, spatial_index
from crabdata.stats.spatial.mesh import Mesh, Projection

STATION_NMI2 = 400


def simulated(seed, years=12, side=5, hauls_per_station=4):
    """Hauls on a 20 nmi grid across the date line, and each year's true biomass."""
    random = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(side**2), side)
    scaled = np.sqrt(8) * np.hypot(row - row[:, None], column - column[:, None]) / 2.5 + 1e-9
    root = np.linalg.cholesky(scaled * special.k1(scaled))

    def fields(copies):
        return random.normal(size=(copies, side**2)) @ root.T

    chance = special.expit(random.normal(0.5, 0.4, (years, 1)) + 1.2 * fields(1) + 0.4 * fields(years))
    positive = np.exp(random.normal(0, 0.6, (years, 1)) + 0.6 * fields(1) + 0.5 * fields(years))
    year, station, haul = np.indices((years, side**2, hauls_per_station)).reshape(3, -1)
    density = random.binomial(1, chance[year, station]) * random.gamma(2, positive[year, station] / 2)
    hauls = {
        "survey_year": 2000 + year,
        "station": [f"{s}-{h}" for s, h in zip(station, haul, strict=True)],
        "stratum": "simulated",
        "total_area": STATION_NMI2 * side**2,
        "latitude": row[station] / 3,
        "longitude": (359.5 + column[station] / 3) % 360 - 180,
        "cpue": 1000 * density,
        "cpue_mt": density,
    }
    return pl.DataFrame(hauls), STATION_NMI2 * np.sum(chance * positive, axis=1)


def estimate(hauls, **settings):
    return AreaSwept(file="unused", layout="densities", spatial={}, **settings).estimate(hauls)


@pytest.mark.long
def test_a_simulated_truth_is_recovered_in_level_and_within_its_cvs():
    errors, cvs, design_errors = [], [], []
    for seed in range(3):
        hauls, truth = simulated(seed)
        index = estimate(hauls)["indices"]
        assert index["converged"].all()
        errors += np.log(index["value"] / truth).to_list()
        design_errors += np.log(index["biomass_t"] / truth).to_list()
        cvs += index["cv"].to_list()
    # Three standard errors for 36 years whose CVs are about 0.12.
    assert abs(np.mean(errors)) < 0.06
    assert 0.65 < np.sqrt(np.mean(np.square(np.divide(errors, cvs)))) < 1.35
    assert np.corrcoef(errors, design_errors)[0, 1] > 0.5


def test_years_with_no_catch_or_no_empty_haul_and_the_maps_add_up():
    hauls, _ = simulated(4, years=5, hauls_per_station=2)
    year, density = pl.col("survey_year"), pl.col("cpue_mt")
    changed = pl.when(year == 2000).then(0).when(year == 2001).then(density + 0.5).otherwise(density)
    tables = estimate(hauls.with_columns(cpue_mt=changed))
    index, mapped = tables["indices"], tables["spatial_densities"]
    assert index.select("value", "cv").row(0) == (0, 0)
    assert set(mapped.filter(year=2001)["encounter_chance"]) == {1}
    assert index["value"][1] == pytest.approx(index["biomass_t"][1], rel=0.15)
    totals = mapped.group_by("year").agg((pl.col("density_t_per_nmi2") * pl.col("area_nmi2")).sum())
    assert totals.sort("year")["density_t_per_nmi2"].to_list() == pytest.approx(index["value"].to_list())
    assert mapped.filter(year=2000)["area_nmi2"].sum() == pytest.approx(25 * STATION_NMI2)
    assert (tables["spatial_cells"]["longitude"].abs() > 178.5).all()


def test_the_projection_keeps_distances_and_returns_to_degrees():
    latitude, longitude = np.array([59.5, 60.5, 60, 60]), np.array([180, -180, 179, -179])
    projection = Projection.around(latitude, longitude)
    south, north, west, east = points = projection.to_km(latitude, longitude)
    assert [*(north - south), *(east - west)] == pytest.approx([0, 111.19, 111.19, 0], abs=0.02)
    assert projection.to_degrees(points)[0] == pytest.approx(latitude)


def test_the_joint_gradient_matches_differences():
    random = np.random.default_rng(0)
    points = random.uniform(0, 100, (8, 2))
    year, knot = np.indices((3, 8, 3)).reshape(3, -1)[:2]
    mesh = Mesh.around(points, 10, 1e4)
    model = DeltaModel(
        [
            Part("positive", Gamma(), random.gamma(2, size=72), year, knot, mesh),
            Part("encounter", Binomial(), random.binomial(1, 0.5, 72) * 1.0, year, knot, mesh),
        ]
    )
    x = model.start + random.normal(0, 0.2, len(model.start))
    slopes = newton.central_slopes(lambda x: model.objective(x)[0], x)
    assert model.objective(x)[1] == pytest.approx(np.array(slopes), abs=1e-4)


def test_bias_correction_matches_the_exact_posterior_mean():
    # Far-apart knots are independent, and with no yearly field each has a single effect to integrate over.
    mesh = Mesh(np.array([[0.0, 0], [1e3, 0]]), np.zeros((1, 2)), 1)
    y, year, knot = np.array([3.0, 0.5, 4, 0.2]), np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    part = Part("positive", Gamma(), y, year, knot, mesh)
    model, x = DeltaModel([part]), np.array([0, 0, 0, 0, 0, np.log(0.8), -8, np.log(0.7)])
    cell = model.predicted(model.at(x), year[:1], knot[:1])

    def moment(power):
        def weighted(u):
            likelihood = stats.gamma.pdf([3, 4], 1 / 0.49, scale=0.49 * np.exp(u)).prod()
            return np.exp(power * u) * likelihood * stats.norm.pdf(u, 0, 0.8)

        return integrate.quad(weighted, -6, 6)[0]

    exact = moment(1) / moment(0)
    assert cell.mean[0] < 0.9 * exact
    assert cell.parts[0].expected_mean[0] == pytest.approx(exact, rel=0.01)


def test_with_no_spatial_pattern_the_cv_is_that_of_a_plain_mean():
    mesh = Mesh.around(np.random.default_rng(0).uniform(0, 100, (10, 2)), 10, 1.0)
    year, knot, haul = np.indices((2, 10, 4)).reshape(3, -1)
    fit = spatial_index(np.array([0.0, 0, 1, 3])[haul], year, knot, mesh)
    assert fit.total == pytest.approx([1, 1], rel=1e-3)
    # Half of 40 hauls have a catch: (1 - p) / (40 p) from the encounters, and cv^2 / 20 from the amounts.
    assert fit.se == pytest.approx([np.sqrt(1 / 40 + fit.parameters["positive_cv"] ** 2 / 20)] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda hauls: hauls.drop("latitude"), "needs the haul's position"),
        (lambda hauls: hauls.with_columns(hauls["latitude"].scatter(3, 60)), "from the survey's centre"),
        (lambda hauls: hauls.filter(survey_year=2000), "a catch in two years"),
        (lambda hauls: hauls.with_columns(cpue_mt=0.0), "30 hauls with a catch"),
    ],
)
def test_hauls_that_cannot_carry_the_model_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        estimate(change(simulated(0, years=3)[0]))


STOCK = """format_version = 1
name = "Simulated"
inputs.trawl = { kind = "area_swept", file = "h.csv", layout = "densities", spatial = { knots = 12 } }
"""


def test_an_unconverged_index_is_marked_by_survey_and_refused_by_a_stock(crabdata, tmp_path, monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    (tmp_path / "stock.toml").write_text(STOCK, encoding="utf-8")
    simulated(1, years=3, hauls_per_station=2)[0].write_csv(tmp_path / "h.csv")
    result = crabdata("survey", tmp_path / "h.csv", "--densities", "--spatial", "--out", tmp_path / "out")
    assert result.exit_code == 3
    assert not pl.read_csv(tmp_path / "out/indices.csv")["converged"].any()
    assert "did not converge" in crabdata("check", tmp_path).stderr


def test_a_stock_chooses_it_and_shuffled_hauls_give_the_same_bytes(crabdata, tmp_path):
    (tmp_path / "stock.toml").write_text(STOCK, encoding="utf-8")
    hauls, written = simulated(1, years=3, hauls_per_station=2)[0], []
    for seed in (1, 2):
        hauls.sample(fraction=1, shuffle=True, seed=seed).write_csv(tmp_path / "h.csv")
        assert crabdata("build-indices", tmp_path, "--out", tmp_path / "out").exit_code == 0
        files = [*tmp_path.glob("out/indices.csv"), *tmp_path.glob("out/evidence/*/*.csv")]
        written.append({path.name: path.read_bytes() for path in files})
    assert "spatial_densities.csv" in written[0]
    assert written[0] == written[1]


def test_the_real_hauls_give_the_shape_of_the_published_index(crabdata, shared, tmp_path):
    folder = shared / "survey" / "smbkc-hauls"
    assert crabdata("survey", folder / "male_ge90.csv", "--spatial", "--out", tmp_path).exit_code == 0
    ours, printed = (
        pl.read_csv(path).filter(pl.col("year") >= 1978)
        for path in (tmp_path / "indices.csv", folder / "expected_vast_2018.csv")
    )
    a, b = (series.to_numpy() / series.mean() for series in (ours["value"], printed["biomass_t"]))
    assert np.median(abs(a / b - 1)) < 0.06
    assert max(abs(a / b - 1)) < 0.25
    assert np.corrcoef(np.log(a), np.log(b))[0, 1] > 0.99
    assert ours["cv"].to_list() == pytest.approx(printed["cv"].to_list(), abs=0.02)


@pytest.mark.long
def test_the_greater_of_two_maxima_is_found_in_the_st_matthew_example(crabdata, tmp_path, monkeypatch):
    """Its simulated patches last. A lesser maximum, at 211.27, has a range of 50 km and a yearly SD of 0.35."""
    monkeypatch.chdir(tmp_path)
    assert crabdata("init", "smbkc", "--example", "smbkc").exit_code == 0
    assert crabdata("survey", "raw/smbkc/hauls.csv", "--spatial", "--out", "out").exit_code == 0
    found = pl.read_csv(next(tmp_path.rglob("spatial_parameters.csv"))).row(0, named=True)
    assert -found["objective"] > 219.5
    assert found["positive_yearly_sd"] < 0.01
