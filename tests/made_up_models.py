"""Small simulated models: one that can be worked by hand, and seeded ones that draw on every option."""

import random
from copy import deepcopy

import numpy as np
import polars as pl

from crabdata.assessment.fit import evaluate_model
from crabdata.model.description import Model
from crabdata.model.observations import observations_for
from crabdata.model.shapes import Curve
from crabdata.model.unknowns import starting_at, unknowns_of

FIRST, LAST = 2001, 2008

# Two sizes. Fishing takes the first season, which has no length, and natural mortality the second.
BY_HAND = {
    "first_year": 2001,
    "last_year": 2002,
    "size_breaks_mm": [100, 120, 140],
    "seasons": {"mortality_shares": [0, 1], "mating": 2, "growth": 2, "recruitment": 2},
    "males": {
        "recruit_size_classes": 1,
        "weight": [0.001, 0.002],
        "mature": [0, 1],
        "legal": [0, 1],
        "growth": {"form": "matrix", "matrix": [[0.5, 0.5], [0, 1]]},
        "natural_mortality": {"rate": 0.2},
    },
    "recruitment": {"log_mean": np.log(1000), "log_sd": 0, "mean_size_mm": 110, "size_scale_mm": 1},
    "initial": {"form": "free", "log_numbers": [np.log(1000), np.log(2000)]},
    "fleets": {
        "pot": {
            "directed": True,
            "selectivity": {"form": "by_size", "by_size": [0.5, 1]},
            "retention": {"form": "given", "given": [0, 1]},
            "fishing": {"mean_f": 0.4},
        }
    },
    "catch": {"kept": {"fleet": "pot", "season": 1, "type": "retained", "handling_mortality": 0.2}},
    "indices": {"survey": {"fleet": "pot", "season": 1, "catchability": 1}},
    "size_compositions": {"survey": {"fleet": "pot", "season": 1}},
    "ofl": {"tier": 4},
}
BY_HAND_ROWS = {
    "catch": [
        {"series": "kept", "year": year, "value": 1.0, "cv": 0.1, "unit": "t"} for year in (2001, 2002)
    ],
    "indices": [{"index": "survey", "year": 2001, "value": 5.0, "cv": 0.3, "unit": "t"}],
    "size_compositions": [
        {"series": "survey", "year": 2001, "size_mm": size, "proportion": share, "sample_size": 20}
        for size, share in ((100, 0.25), (120, 0.75))
    ],
}


def changed(settings, **changes):
    """A copy with each change made. Two underscores in a name stand for a dot."""
    settings = deepcopy(settings)
    for path, value in changes.items():
        *parents, last = path.split("__")
        section = settings
        for key in parents:
            section = section.setdefault(key, {})
        section[last] = value
    return settings


def made(settings=BY_HAND, rows=BY_HAND_ROWS):
    model = Model.model_validate(settings)
    tables = {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items() if table}
    return model, observations_for(model, tables)


def by_hand(rows=None, **changes):
    """The model evaluated at its starting values."""
    return evaluate_model(*made(changed(BY_HAND, **changes), BY_HAND_ROWS | (rows or {})))


class Draw(random.Random):
    """Any valid model that GMACS 2.20.32 also computes rightly, at disturbed parameter values."""

    def __init__(self, seed):
        super().__init__(seed)
        self.n_sizes = 6
        self.sexes = self.choice([["male"], ["male", "female"]])
        self.has_shell = self.maybe()
        self.has_maturity = self.maybe(0.3)
        self.growth_data = self.choice([None, "tags", "lognormal", "gamma"])
        forms = {"lognormal": ["linear"], "gamma": ["linear", "power", "power_through_points"]}
        self.growth_form = self.choice(forms.get(self.growth_data, ["linear", "by_size", "power", "matrix"]))
        self.has_covariate = self.maybe(0.3)

    def maybe(self, chance=0.5):
        return self.random() < chance

    def number(self, value, low, high, beta=True):
        priors = [{"form": "uniform"}, {"form": "normal", "mean": value, "sd": (high - low) / 4}]
        priors += [{"form": "beta", "alpha": 2, "beta": 3}] if beta else []
        if low > 0:
            priors += [{"form": form, "mean": value, "sd": value / 3} for form in ("gamma", "lognormal")]
        return {"value": value, "bounds": (low, high), "prior": self.choice(priors), "fixed": self.maybe(0.3)}

    def parameter(self, value, spread=0.2, relative=False, is_log=False, links=0):
        """`links` is the most covariate coefficients that it may have."""
        low, high = sorted((value * (1 - spread), value * (1 + spread)))
        parameter = self.number(value, low, high, beta=not is_log)
        if self.maybe(0.25):
            is_relative = relative and self.maybe()
            block = (
                self.number(0.02, -0.1, 0.1)
                if is_relative
                else self.number(value * 1.02, low, high, not is_log)
            )
            parameter["blocks"] = [block | {"years": (2003, 2005), "relative": is_relative}]
        elif links and self.has_covariate and self.maybe():
            coefficients = [self.number(0.01, -0.02, 0.02) for _ in range(self.randint(1, links))]
            term = {"covariate": "cold", "standardised_over": (FIRST, LAST), "coefficients": coefficients}
            parameter["covariates"] = {"effect": "exponential", "years": [(2002, 2007)], "terms": [term]}
        return parameter

    def curve(self):
        form = self.choice(sorted(set(Curve.PARAMETERS) - {"flat_topped_normal", "none", "same_as"}))
        typical = {
            "size_50_mm": 115,
            "width_mm": 8,
            "size_95_mm": 160,
            "slope_per_mm": 0.1,
            "first_share": 0.4,
        }
        typical |= {
            "second_size_50_mm": 135,
            "second_width_mm": 5,
            "rise_sd_mm": 15,
            "peak_mm": 131,
            "fall_sd_mm": 30,
        }
        curve = {"form": form}
        curve["parameters"] = {
            name: self.parameter(typical[name], 0.1, is_log=True) for name in Curve.PARAMETERS[form]
        }
        count = {"by_size": self.n_sizes, "by_size_then_flat": 3, "declining_logistic": 1}.get(
            form, 3 * ("spline" in form)
        )
        curve["by_size"] = [self.parameter(self.uniform(0.3, 0.8), is_log=True) for _ in range(count)]
        if "spline" in form:
            curve["knots_mm"] = (110, 128, 155)
        if form == "given":
            curve["given"] = {year: self.shares() for year in (FIRST, 2004)}
        elif form != "all" and "declining" not in form and self.maybe():
            curve["one_at_size_class"] = self.choice([4, self.n_sizes])
        return curve

    def shares(self):
        return sorted(self.uniform(0.1, 0.9) for _ in range(self.n_sizes))

    def growth(self, n_sizes):
        form = self.growth_form
        if form == "matrix":
            rows = np.triu([[self.uniform(0.1, 1) for _ in range(n_sizes)] for _ in range(n_sizes)])
            return {"form": form, "matrix": (rows / rows.sum(axis=1, keepdims=True)).round(9).tolist()}
        typical = {
            "linear": {"intercept_mm": 20, "decline_per_mm": 0.05, "scale_mm": 1.5},
            "by_size": {"scale_mm": 1.5},
            "power": {"log_coefficient": 0.4, "exponent": 0.94, "log_scale_mm": 0.4},
            "power_through_points": {
                "small_mm": 100,
                "small_after_mm": 114,
                "large_mm": 150,
                "large_after_mm": 166,
                "scale_mm": 1.5,
            },
        }[form]
        distributions = (
            ["gamma_increment", "gamma_size", "normal"] if n_sizes == self.n_sizes else ["gamma_increment"]
        )
        distribution = self.choice(distributions)
        if distribution == "normal":
            # ADMB's normal integral is good to 1e-7, which a narrower spread would show in the emptiest classes.
            typical |= {"log_scale_mm": 1.8} if form == "power" else {"scale_mm": 6}
        spread = 0.1 if form in ("linear", "by_size") else 0.03
        parameters = {
            name: self.number(value, value * (1 - spread / 9), value * (1 + spread / 9))
            for name, value in typical.items()
        }
        if form == "linear":
            parameters["intercept_mm"] = self.parameter(20, relative=True, links=2)
        by_size = [self.parameter(12) for _ in range(self.n_sizes * (form == "by_size"))]
        return {"form": form, "distribution": distribution, "parameters": parameters, "by_size": by_size}

    def mortality(self, name):
        own = {"rate": self.parameter(0.25, relative=True, links=1)}
        if self.maybe(0.3):
            own["from_size_class"] = {4: self.number(0.3, 0.1, 0.5)}
        if name == "males.natural_mortality":
            return own
        relative = {"relative_to": "males.natural_mortality", "rate": self.number(0.1, -0.3, 0.3)}
        following = relative | {"varies_with": "males.natural_mortality"}
        return self.choice([own, relative, following, {"same_as": "males.natural_mortality"}])

    def sex(self, sex):
        n_sizes = self.n_sizes - (sex == "female" and self.maybe())
        at_size = [5e-10 * size**3 for size in range(105, 165, 10)]
        by_year = {FIRST: at_size, 2004: [1.1 * weight for weight in at_size]}
        logistic = {
            "size_50_mm": self.parameter(140, 0.05, relative=True, links=2),
            "cv": self.parameter(0.1),
        }
        biology = {
            "size_classes": n_sizes,
            "recruit_size_classes": self.randint(1, 3),
            "weight": self.choice([{"coefficient": 5e-10, "exponent": 3}, at_size, by_year]),
            "mature": [0, 0.5, 1, 1, 1, 1],
            "legal": [0, 0, 0, 1, 1, 1],
            "growth": self.growth(n_sizes),
            "moult": {"form": "logistic", "parameters": logistic}
            if self.has_shell or self.maybe()
            else {"form": "always"},
            "natural_mortality": self.mortality(f"{sex}s.natural_mortality"),
        }
        if self.has_maturity:
            given = {year: [*self.shares()[:n_sizes], 0][: self.n_sizes] for year in (FIRST, 2006)}
            biology["maturation"] = {"form": "given", "given": given}
            biology["immature_mortality"] = self.mortality(f"{sex}s.immature_mortality")
            biology["immature_weight"] = [0.9 * weight for weight in at_size]
        return biology

    def initial(self):
        form = self.choice(["unfished_equilibrium", "fished_equilibrium", "free", "free_scaled"])
        count = self.n_sizes * len(self.sexes) * (1 + self.has_shell) * (1 + self.has_maturity)
        logs = {"free": [self.number(11, 9, 13) for _ in range(count)]}
        logs["free_scaled"] = [self.number(0.1, -1, 1) for _ in range(count - 1)]
        scale = self.number(13, 12, 15) if form in ("free_scaled", "fished_equilibrium") else 13
        return {"form": form, "log_numbers": logs.get(form, []), "log_scale": scale, "reference_class": 2}

    def recruitment(self, initial):
        is_unfished = initial["form"] == "unfished_equilibrium"
        settings = {
            "log_unfished": self.number(12, 11, 13) if is_unfished else 12,
            "log_mean": 12 if is_unfished else self.number(12, 11, 13),
            "mean_size_mm": self.number(112, 108, 116),
            "size_scale_mm": self.number(0.8, 0.5, 1.5),
            "log_sd": self.number(-0.5, -1, 0),
            "autocorrelation": self.number(0.2, 0, 0.5),
            "years": self.choice([None, (2002, 2007)]),
            "bias_ramp": self.choice([(0, 0, 3000, 3000), (2000, 2004, 2006, 2008)]),
        }
        if self.maybe(0.25):
            settings |= {
                "size_distribution": "gamma_density",
                "mean_size_mm": 20,
                "size_scale_mm": self.number(3, 2, 4),
            }
        if not self.has_maturity and self.maybe(0.3):
            settings |= {"stock_recruit": "beverton_holt", "steepness": self.number(0.7, 0.3, 0.95)}
        if len(self.sexes) == 2:
            settings |= self.choice([{"male_share": 0.4}, {"male_share_phase": 1}])
            settings["female_log_size_ratio"] = self.number(-0.02, -0.04, 0.04)
        return settings

    def fleets(self):
        two_sexes = len(self.sexes) == 2
        retention = {
            "size_50_mm": self.parameter(128, 0.05, is_log=True),
            "width_mm": self.parameter(3, is_log=True),
        }
        pot = {
            "directed": True,
            "selectivity": self.curve(),
            "retention": {"form": "logistic", "parameters": retention},
        }
        pot["retention"]["maximum"] = self.choice([None, self.parameter(0.8, 0.1, is_log=True)])
        pot["selectivity"] = {
            "form": "logistic",
            "parameters": {"size_50_mm": self.parameter(118, 0.05, is_log=True, links=2), "width_mm": 6},
        }
        pot["fishing"] = {"mean_f": 0.3, "mean_f_sd": 2, "deviation_weight": 0.1, "female_ratio": 0.5}
        trawl = {"selectivity": self.choice([self.curve(), {"form": "same_as", "fleet": "pot"}])}
        trawl["fishing"] = {"mean_f": 0.01, "female_ratio": 1.5}
        survey = {"selectivity": self.curve(), "within": self.choice([None, "trawl"])}
        if two_sexes:
            pot["female_retention"] = {"form": "none"}
            pot["fishing"] |= {"female_phase": 1, "female_deviation_weight": 0.2}
            survey["female_selectivity"] = self.choice([None, self.curve()])
        return {"pot": pot, "trawl": trawl, "survey": survey}

    def series(self):
        pot, everyone = {"fleet": "pot", "season": 2}, "both" if len(self.sexes) == 2 else "male"
        catch = {
            "kept": pot | {"type": "retained", "measure": "numbers", "handling_mortality": 0.2, "weight": 2},
            "caught": pot
            | {"type": self.choice(["total", "discarded"]), "measure": "biomass", "sex": self.sexes[-1]},
            "bycatch": {
                "fleet": "trawl",
                "season": 3,
                "type": "discarded",
                "measure": "biomass",
                "sex": everyone,
                "handling_mortality": 0.8,
            },
        }
        q = self.parameter(0.8, links=1)
        indices = {
            "survey": {
                "fleet": "survey",
                "season": 1,
                "measure": "biomass",
                "catchability": q,
                "precision": 1.5,
            },
            "cpue": pot
            | {
                "measure": "numbers",
                "retained": True,
                "timing": 0.5,
                "catchability": self.number(1e-5, 1e-6, 1e-4),
            },
            "mature": {
                "fleet": "survey",
                "season": 1,
                "measure": "biomass",
                "maturity": "mature",
                "sex": self.sexes[-1],
                "weight": 0.5,
            },
        }
        indices["survey"]["additional_cv"] = {"value": 0.2, "bounds": (0.01, 1)}
        indices["mature"] |= {"catchability_of": "survey", "additional_cv_of": "survey"}
        compositions = {
            "kept": pot | {"type": "retained", "taken": "through_season"},
            "survey": {"fleet": "survey", "season": 1},
        }
        for series in compositions.values():
            series["likelihood"] = self.choice(
                ["multinomial", "robust_multinomial", "dirichlet", "dirichlet_multinomial"]
            )
            series |= {
                "sample_size_factor": 0.7,
                "weight": 1.2,
                "log_sample_size_scale": self.number(0.1, -1, 1),
            }
            series["tail_share"] = 0.15 if "dirichlet" not in series["likelihood"] and self.maybe() else None
        compositions["survey"]["catchability_of"] = {"male": "survey"} if len(self.sexes) == 2 else {}
        return {"catch": catch, "indices": indices, "size_compositions": compositions}

    def settings(self):
        initial = self.initial()
        penalties = ("mean_f", "f_deviations", "female_f_deviations", "recruitment_smoothness", "sex_ratio")
        penalties += ("selectivity_smoothness", "initial_smoothness", "tagging")
        years = {
            "biomass": (2002, 2007),
            "fishing": (2005, 2008),
            "natural_mortality": (2004, 2008),
            "selectivity": (2004, 2008),
        }
        return {
            **{"first_year": FIRST, "last_year": LAST, "size_breaks_mm": list(range(100, 170, 10))},
            **{
                "shell_condition": self.has_shell,
                "terminal_moult": self.has_maturity and (self.has_shell or self.maybe()),
            },
            "functional_maturity": self.has_maturity and self.maybe(),
            "male_share_of_mature_biomass": self.choice([1, 0.7]) if len(self.sexes) == 2 else 1,
            "increment_likelihood": "gamma" if self.growth_data == "gamma" else "lognormal",
            "seasons": {
                "mortality_shares": {FIRST: (0.3, 0, 0.3, 0.4), 2006: (0.2, 0, 0.4, 0.4)},
                **{
                    "instantaneous": self.choice([(), (2,)]),
                    "mating": 4,
                    "growth": self.choice([3, 4]),
                    "recruitment": 4,
                },
            },
            **{f"{sex}s": self.sex(sex) for sex in self.sexes},
            **{
                "initial": initial,
                "recruitment": self.recruitment(initial),
                "fleets": self.fleets(),
                **self.series(),
            },
            "penalties": {name: round(self.uniform(0.5, 2), 2) for name in penalties} | {"f_centring": 10},
            "ofl": {
                "tier": self.choice([3, 4]),
                "gamma": 0.9,
                "years": years | {"season_timing": (2004, 2007)},
            },
        }

    def rows(self, settings):
        years = range(FIRST, LAST + 1)
        typical = {"kept": 5e4, "caught": 100, "bycatch": 5, "survey": 800, "cpue": 2, "mature": 500}

        def noisy(name, year):
            return {
                "year": year,
                "value": typical[name] * self.uniform(0.7, 1.3),
                "cv": self.uniform(0.2, 0.5),
            }

        catch = [
            {"series": name} | noisy(name, year)
            for name in settings["catch"]
            for year in years
            if year != 2003
        ]
        for row in (row for row in catch if row["series"] == "bycatch"):
            row |= {"effort": self.uniform(10, 20)} | ({"value": 0.0} if row["year"] == 2005 else {})
        indices = [{"index": name} | noisy(name, year) for name in settings["indices"] for year in years]
        rows = {"catch": catch, "indices": [*indices, {"index": "survey"} | noisy("survey", LAST + 1)]}
        rows["size_compositions"] = [
            cell
            for name in ("kept", "survey")
            for year in years[::2]
            for cell in self.sample(settings, name, year)
        ]
        rows["covariates"] = [
            {"series": "cold", "year": year, "value": self.gauss(2, 1)}
            for year in years
            if self.has_covariate
        ]
        if self.growth_data == "tags":
            tag = {"fleet": "pot", "recapture_year": 2004, "release_size_mm": 105.0}
            rows["tags"] = [
                tag
                | {
                    "sex": sex,
                    "years_at_liberty": at_liberty,
                    "recapture_size_mm": size,
                    "crab": self.randint(1, 9),
                    "growth_year": year,
                }
                for sex in self.sexes
                for at_liberty, size, year in ((1, 115.0, FIRST), (1, 125.0, 2005), (3, 145.0, FIRST))
            ]
        elif self.growth_data:
            rows["growth_increments"] = [
                {"sex": sex, "size_mm": size, "increment_mm": self.uniform(10, 16), "cv": 0.2}
                for sex in self.sexes
                for size in (105.0, 120.0, 140.0)
            ]
        return rows

    def sample(self, settings, name, year):
        state = "maturity" if self.has_maturity else "shell"
        states = (
            ["mature", "immature"] if self.has_maturity else ["new", "old"] if self.has_shell else ["both"]
        )
        parts = (
            [(sex, each) for sex in self.sexes for each in states] if name == "survey" else [("male", "both")]
        )
        cells = [
            {
                "series": name,
                "year": year,
                "sex": sex,
                state: each,
                "size_mm": 100 + 10 * size,
                "proportion": self.uniform(0.1, 1),
                "sample_size": 40,
            }
            for sex, each in parts
            for size in range(settings[f"{sex}s"]["size_classes"])
        ]
        total = sum(cell["proportion"] for cell in cells)
        return [cell | {"proportion": cell["proportion"] / total} for cell in cells]


def drawn(seed):
    draw = Draw(seed)
    settings = draw.settings()
    model, observations = made(settings, draw.rows(settings))
    estimated = [unknown for unknown in unknowns_of(model, observations) if unknown.phase]
    starts = {
        u.name: u.start + draw.uniform(-1, 1) * min((u.bounds[1] - u.bounds[0]) / 20, 0.3) for u in estimated
    }
    logits = [name for name in starts if "logit_male_share" in name]
    starts |= {name: starts[name] - np.mean([starts[each] for each in logits]) for name in logits}
    return starting_at(model, starts), observations
