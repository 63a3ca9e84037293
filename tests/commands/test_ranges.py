"""Python and the command line refuse the same values, before any fit."""

import math

import numpy as np
import pytest

from crabdata import Diagnostics, InputError, Projection, Sampling, compare

OUT_OF_RANGE = {
    ("diagnose", Diagnostics): {
        **dict.fromkeys(("retro", "jitter", "minima", "hindcast", "self_test"), (-1, 10_001)),
        "jitter_sd": (0.0, 10.5, math.nan),
        "seed": (-1,),
    },
    ("sample", Sampling): {"draws": (9,), "chains": (0, 101), "acceptance": (1.0, math.nan), "seed": (-1,)},
    ("project", Projection): {
        **dict.fromkeys(("years", "years_running"), (0, 1001)),
        "draws": (-1, 100_001),
        "p_star": (0.0, 0.51, math.nan),
        "lag": (0,),
        "sigma_r": (-0.1, 60.0),
        "autocorrelation": (1.0, math.nan),
        "generation_time": (0.0,),
        "extra_sd": (-0.1, math.inf),
        "seed": (-1,),
    },
}


@pytest.mark.parametrize(
    ("command", "kind", "field", "value"),
    [(*of, field, v) for of, fields in OUT_OF_RANGE.items() for field in fields for v in fields[field]],
)
def test_both_refuse_a_value_out_of_range(crabdata, tmp_path, command, kind, field, value):
    option = f"--{field.replace('_', '-')}"
    with pytest.raises(InputError, match=f"^{option}: ") as refusal:
        kind(**{field: value})
    done = crabdata(command, tmp_path, option, value, "--out", tmp_path / "out")
    assert (done.exit_code, done.stderr.strip()) == (2, str(refusal.value))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("kind", "field", "value"),
    [
        (Diagnostics, "retro", 1.5),
        (Diagnostics, "reweight", "sdnr"),
        (Projection, "p_star", "0.4"),
        (Projection, "recruitment_years", (1990,)),
        (Projection, "recruitment_years", (1990, 2000.5)),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused(kind, field, value):
    with pytest.raises(InputError, match=field.replace("_", "-")):
        kind(**{field: value})


def test_the_ends_of_a_range_and_numpy_s_numbers_are_taken():
    assert Projection(years=np.int64(1000), draws=0, p_star=0.5, extra_sd=3, seed=0).years == 1000
    assert Diagnostics(jitter=10_000, jitter_sd=np.float64(0.001), reweight="francis").jitter == 10_000


@pytest.mark.parametrize("cores", [0, -1, 1.5])
def test_cores_are_counted(cores):
    with pytest.raises(InputError, match="--cores"):
        compare(["a", "b"], cores=cores)
