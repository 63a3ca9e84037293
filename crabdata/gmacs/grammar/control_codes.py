"""What the codes and columns of a control file mean."""

from crabdata.gmacs.grammar.streams import INTEGER, Columns
from crabdata.gmacs.grammar.versions import Version

PRIOR = {0: "uniform", 1: "normal", 2: "lognormal", 3: "beta", 4: "gamma"}
EFFECT = {1: "add", 2: "multiply", 3: "exponential"}
CURVE_DEVIATION = {1: "exponential", 2: "add"}
"""The codes of yearly deviations on a curve or on mean recruitment. Those on M and q are EFFECT's."""
RANDOM_WALK = 10  # added to a deviation's effect
INITIAL = {0: "unfished_equilibrium", 1: "fished_equilibrium", 2: "free", 3: "free_scaled", 5: "empty"}
GROWTH = {
    1: "matrix",
    2: "matrix_with_moult",
    3: "gamma_increment",
    4: "gamma_size",
    5: "von Bertalanffy growth with varying kappa",
    6: "von Bertalanffy growth with varying Linf",
    7: "von Bertalanffy growth with varying kappa and Linf",
    8: "normal",
}
INCREMENT = {1: "linear", 2: "by_size", 3: "by_size", 4: "power", 5: "power_through_points"}
PROBABILITY = {0: "given", 1: "always", 2: "logistic", 3: "by_size"}
LIKELIHOOD = {
    0: "none",
    1: "multinomial",
    2: "robust_multinomial",
    5: "dirichlet",
    6: "dirichlet_multinomial",
}
PENALTIES = (
    *("f_centring", "mean_f", None, None, None, "recruitment_smoothness", "sex_ratio", "moult_smoothness"),
    *("selectivity_smoothness", "initial_smoothness", "f_deviations", "female_f_deviations"),
    "parameter_deviations",
)
FORMS_WITH_EXTRAS = ("by_size_then_flat", "declining_logistic", "spline", "spline_flat_ends")

_RANGE: Columns = {"value": float, "lower": float, "upper": float}
_PRIOR: Columns = {"prior": PRIOR, "prior_1": float, "prior_2": float}
NUMBER: Columns = {**_RANGE, **_PRIOR, "phase": INTEGER}
PHASE_FIRST: Columns = {**_RANGE, "phase": INTEGER, **_PRIOR}
FISHING: Columns = {
    **dict.fromkeys(("mean_f", "female_ratio", "early_mean_f_sd", "mean_f_sd"), float),
    **dict.fromkeys(("phase", "female_phase"), INTEGER),
    **{f"{key}_{end}": float for key in ("log_mean", "deviation", "female") for end in ("lower", "upper")},
}
F_WEIGHTS = ("centring_weight", "female_centring_weight", "deviation_weight", "female_deviation_weight")


def curve_codes(version: Version, n_fleets: int) -> dict[int, str | int]:
    """A negative code mirrors that fleet, and stands for itself."""
    zeros, ones = version.flat_curve_codes
    return {
        **{0: "by_size", 1: "by_size_then_flat", 2: "logistic", 3: "logistic_50_95", 4: "double_normal"},
        **{zeros: "none", ones: "all", 7: "flat_topped_normal", 8: "declining_logistic", 9: "spline"},
        **{10: "logistic_slope", 11: "given", 12: "spline_flat_ends", 13: "stacked_logistic"},
        **{14: "ascending_normal"},
        **{-fleet: -fleet for fleet in range(1, n_fleets + 1)},
    }
