"""GMACS's releases, their order, and how the layouts of their files differ."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from crabdata.errors import InputError

FIRST_RELEASES = {
    **{name: name for name in ("2018", "2019", "2020", "2.01.A")},
    **{"2.01.F": "2.01.E", "2.01.L": "2.01.J", "2.01.M.01": "2.01.M", "2.01.M.02": "2.01.M.02"},
    **{"2.01.M.08": "2.01.M.03", "2.01.M.09": "2.01.M.09", "2.01.M.10": "2.01.M.10"},
    **{"2.10.01": "2.10.00", "2.11.05": "2.11.00", "2.20.06": "2.20.00"},
    **{"2.20.14": "2.20.13", "2.20.22": "2.20.15", "2.20.31": "2.20.29", "2.20.32": "2.20.32"},
    **{"2.20.34a": "2.20.34", "2.20.37": "2.20.37"},
}
"""Each layout, oldest first, by the release that it is named after, with the first release taken to have it."""

_RELEASE = re.compile(r"20(?:18|19|20)|2\.01\.[A-M](?:\.\d\d)?|2\.[1-9]\d\.\d\d[A-Z]?", re.ASCII)


def order(release: str) -> tuple[bool, str]:
    """A key that sorts releases from the oldest. Those before 2.01 had no number, and go by their year."""
    name = release.strip().upper()
    if not _RELEASE.fullmatch(name):
        raise InputError(
            f'"{release}" is not a version of GMACS. Give one such as 2019, 2.01.F, 2.01.M.10 or 2.20.17.'
        )
    return "." in name, name


def layout_of(release: str) -> str:
    """The name of the layout in which a release reads its files."""
    return [name for name, first in FIRST_RELEASES.items() if order(first) <= order(release)][-1]


class Names(tuple[str, ...]):
    """What comes in a part of a file, in order."""

    @classmethod
    def of(cls, names: str) -> Self:
        return cls(names.split())

    def adding(self, names: str, after: str | None = None) -> Self:
        place = self.index(after) + 1 if after else len(self)
        return type(self)((*self[:place], *names.split(), *self[place:]))

    def without(self, names: str) -> Self:
        return type(self)(name for name in self if name not in names.split())


_NONE = Names()


# Each file has its own differences, so that layouts which agree in a file need read it only once.


@dataclass(frozen=True)
class StarterLayout:
    has_projection_file: bool = False
    may_have_jitter: bool = False
    has_output_flags: bool = False
    """Also the jitter, the years to peel and an end marker."""
    has_run_controls: bool = False
    """Also the unit of biomass and the stock's name."""
    has_numbers_unit: bool = False
    has_jitter_from_pin: bool = False


@dataclass(frozen=True)
class DataLayout:
    has_biology: bool = False
    """Weight, maturity, growth and M, which later moved to the control file. Seasons have no kind."""
    has_sizes_by_sex: bool = False
    """Also a word for each fleet, one table for all indices, and the fleet and year of each recapture."""
    has_index_timing: bool = False
    """Also whether each index counts only retained crab."""
    has_covariates: bool = False
    has_layout_codes: bool = False
    names_measure_first: bool = False
    """Above an index that is laid out by name."""
    has_covariate_layout: bool = False
    numbers_index_rows: bool = False
    """Index rows end with their series' number, and the table with 999."""
    has_effort_option: bool = False
    has_maturity_data: bool = False


@dataclass(frozen=True)
class ControlLayout:
    sections: Names = _NONE
    controls: Names = _NONE
    period_options: Names = _NONE
    """The rows above curves that come in periods."""
    fishing_columns: Names = _NONE
    composition_options: Names = _NONE
    penalties: tuple[int, ...] = ()
    """The places, among today's 13, of the penalties that have a weight."""
    flat_curve_codes: tuple[int, int] = (6, 5)
    """The selectivity codes for a curve of zeros and a curve of ones."""
    has_treatments: bool = False
    """Covariates are linked through treatments, and the leading parameters have all 14 columns."""


@dataclass(frozen=True)
class ProjectionLayout:
    reference_years: Names = _NONE
    has_recruit_settings: bool = False
    has_projection_years: bool = False
    """Also a last flag, which some files of 2.01.A lack."""
    lists_f_levels: bool = False
    """Also the state's strategy. A first year of 0 is now the model's first, and not its last."""
    has_economics: bool = False


@dataclass(frozen=True)
class Version(StarterLayout, DataLayout, ControlLayout, ProjectionLayout):
    """A layout, under the name of a release that reads it."""

    name: str = ""
    par_order: Names = _NONE
    """The vectors of gmacs.par. Those of 2018 are not known."""

    def since(self, layout: str) -> bool:
        return order(self.name) >= order(layout)

    @property
    def is_2_20(self) -> bool:
        """Whether the parameters vary through time blocks, and not in periods."""
        return "curves" in self.sections

    @property
    def has_recruit_size_option(self) -> bool:
        return "recruit_sizes" in self.controls

    @property
    def has_shared_growth(self) -> bool:
        return "shared_growth" in self.controls


def _each_layout() -> Iterator[Version]:
    """Each as it differs from the one before."""
    v = Version(
        name="2018",
        has_biology=True,
        sections=Names.of(
            "counted_leading moult_periods curve_periods index_rows fishing size_compositions "
            "mortality_changes general_controls"
        ),
        controls=Names.of(
            "recruitment_phase initial_recruits_phase verbose initial first_bmsy_year last_bmsy_year "
            "spr_target directed_fleet male_share_of_mature_biomass given_increments stock_recruit"
        ),
        period_options=Names.of("periods by_sex form keeps"),
        fishing_columns=Names.of("mean_f early_mean_f_sd mean_f_sd phase"),
        composition_options=Names.of("likelihood pools_tails scale scale_phase joined_as sample_size_factor"),
        reference_years=Names.of("biomass fishing"),
    )
    yield v
    v = replace(
        v,
        name="2019",
        has_projection_file=True,
        has_biology=False,
        sections=v.sections.without("moult_periods")
        .adding("given_mortality weight_and_maturity growth_forms sizes_by_sex", "counted_leading")
        .adding("recruit_classes growth_periods growth_rows", "sizes_by_sex")
        .adding("asymptotes", "curve_periods")
        .adding("weights"),
        controls=Names.of(
            "first_deviation_year last_deviation_year recruitment_phase initial_recruits_phase verbose "
            "initial male_share_of_mature_biomass stock_recruit last_phase function_calls"
        ),
        period_options=v.period_options.adding("within", "form"),
        fishing_columns=v.fishing_columns.adding("female_ratio", "mean_f").adding("female_phase"),
        composition_options=v.composition_options.adding("weight"),
        penalties=tuple(range(7)),
        par_order=Names.of("T G S Asymret fishing rec_ini recruits m_dev_est log_vn survey_q log_add_cv"),
    )
    yield v
    v = replace(
        v,
        name="2020",
        may_have_jitter=True,
        has_sizes_by_sex=True,
        sections=v.sections.without("given_mortality sizes_by_sex"),
        controls=v.controls.adding("male_share_phase male_share", "recruitment_phase"),
        period_options=v.period_options.adding("n_extra"),
        fishing_columns=v.fishing_columns.adding(
            "log_mean_lower log_mean_upper deviation_lower deviation_upper female_lower female_upper"
        ),
        reference_years=v.reference_years.adding("sex_ratio", "biomass"),
        has_recruit_settings=True,
    )
    yield v
    v = replace(
        v,
        name="2.01.A",
        has_output_flags=True,
        has_index_timing=True,
        sections=v.sections.adding("additional_cv_links", "index_rows").adding(
            "tagging", "mortality_changes"
        ),
        controls=v.controls.adding("reference_points equilibrium_years"),
        composition_options=v.composition_options.adding("taken", "joined_as"),
        penalties=(*range(7), 10, 11),
        reference_years=v.reference_years.adding("natural_mortality season_timing growth selectivity"),
        has_projection_years=True,
    )
    yield v
    v = replace(
        v,
        name="2.01.F",
        sections=v.sections.adding("immature_mortality", "tagging"),
        period_options=v.period_options.adding("rescaled"),
        penalties=tuple(range(12)),
        par_order=v.par_order.adding("m_mat_mult", "m_dev_est"),
    )
    yield v
    v = replace(
        v,
        name="2.01.L",
        controls=v.controls.adding("terminal_moult", "last_deviation_year").adding(
            "average_sex_ratio", "reference_points"
        ),
    )
    yield v
    v = replace(
        v,
        name="2.01.M.01",
        has_covariates=True,
        sections=v.sections.adding("curve_variation", "asymptotes"),
        penalties=tuple(range(13)),
        par_order=v.par_order.adding("slx_env_pars sel_devs", "Asymret"),
    )
    yield v
    v = replace(v, name="2.01.M.02", sections=v.sections.adding("functional_maturity", "weight_and_maturity"))
    yield v
    v = replace(
        v,
        name="2.01.M.08",
        has_run_controls=True,
        controls=v.controls.without("verbose last_phase function_calls reference_points"),
        lists_f_levels=True,
    )
    yield v
    v = replace(v, name="2.01.M.09", has_layout_codes=True)
    yield v
    v = replace(v, name="2.01.M.10", has_numbers_unit=True)
    yield v
    v = replace(v, name="2.10.01", sections=v.sections.adding("maturation_periods", "growth_periods"))
    yield v
    v = replace(
        v,
        name="2.11.05",
        sections=Names.of("time_blocks general_controls leading")
        .adding("weight_and_maturity growth_forms recruit_classes functional_maturity growth_periods")
        .adding("maturation_periods growth_rows natural_mortality curve_periods asymptotes curve_variation")
        .adding("indices fishing size_compositions mortality_changes tagging immature_mortality weights"),
        controls=v.controls.without("initial_recruits_phase"),
        par_order=v.par_order.without("rec_ini").adding("M", "G").adding("deviations"),
    )
    yield v
    v = replace(
        v,
        name="2.20.06",
        names_measure_first=True,
        sections=Names.of("time_blocks general_controls leading")
        .adding("weight_and_maturity recruit_classes functional_maturity growth natural_mortality curves")
        .adding("indices fishing size_compositions sample_size_scales tagging weights"),
        controls=v.controls.adding("deviation_phase"),
        composition_options=v.composition_options.without("scale scale_phase"),
        par_order=v.par_order.without("Asymret slx_env_pars sel_devs m_dev_est m_mat_mult"),
    )
    yield v
    v = replace(
        v,
        name="2.20.14",
        has_covariate_layout=True,
        controls=v.controls.adding("reference_class", "initial").adding("bias_ramp"),
    )
    yield v
    v = replace(
        v,
        name="2.20.22",
        composition_options=v.composition_options.adding("tail_share", "pools_tails").adding(
            "catchability_of"
        ),
    )
    yield v
    v = replace(
        v,
        name="2.20.31",
        numbers_index_rows=True,
        controls=v.controls.adding("recruit_sizes"),
        flat_curve_codes=(5, 6),
    )
    yield v
    v = replace(v, name="2.20.32", has_treatments=True)
    yield v
    v = replace(v, name="2.20.34a", has_jitter_from_pin=True, controls=v.controls.adding("shared_growth"))
    yield v
    yield replace(v, name="2.20.37", has_effort_option=True, has_maturity_data=True)


LAYOUTS = {version.name: version for version in _each_layout()}
"""Every layout, oldest first."""
WITH_ECONOMICS = replace(LAYOUTS["2.20.37"], has_economics=True)
"""The files of a branch that finds the F of maximum economic yield."""
REFERENCE = LAYOUTS["2.20.32"]
VERSIONS = {name: LAYOUTS[name] for name in ("2.20.32", "2.20.31", "2.20.22", "2.20.34a", "2.20.37")}
"""Those that can be written as well as read."""
