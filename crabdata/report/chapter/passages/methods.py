"""The kind of assessment, its fit, and its equations."""

from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.report.chapter.passages.facts import Facts
from crabdata.report.chapter.passages.status import Sentences

_NEW_PARAGRAPH = "\n\n"
_DYNAMICS = r"""
## Dynamics

In each season crab first die, then moult and grow if it is the season of growth, and are then joined by
recruits if it is the season of recruitment. A season has the share $\tau$ of the year's natural mortality
*M*. Fleet *g* has a capture rate *F*, selectivity *s*, retention *r* and handling mortality *h*. At each
size, crab are killed and caught at the rates

$$ Z = \tau M + \sum_g F_g s_g (r_g + (1 - r_g) h_g) \qquad Z' = \tau M + \sum_g F_g s_g $$

Of *n* crab that start a season, a fleet catches $n F s E$, keeps the share *r* and discards the rest. The
exposure *E* is $(1 - e^{-Z}) / Z$ in a continuous season, and the same with $Z'$ in an instantaneous one. The
survivors are

$$ n (1 - Z E) $$

Crab of size class *i* moult with probability $p_i$, and then reach class *j* with probability $G_{ij}$:

$$ n'_j = (1 - p_j) n_j + \sum_i p_i G_{ij} n_i $$

A year's recruits are proportional to $\exp(\mu + \delta_y)$, where $\mu$ is their mean on the log scale and
$\delta_y$ the year's deviation. Mature biomass is the sum over sizes of numbers, weight and the share mature,
at the start of the season of mating.

## Fitting

An index predicts $q \sum n s$, by weight if it is a biomass, where *q* is its catchability. An observation
*o* of an index, predicted as *p*, adds to the negative log-likelihood

$$ \ln \sigma + \frac{\ln^2(o / p)}{2 \sigma^2} $$

where $\sigma^2 = \ln(1 + \mathrm{CV}^2)$ before any reweighting or additional variance."""
_LIKELIHOODS = {
    "multinomial": "multinomial",
    "robust_multinomial": "robust multinomial",
    "robust_multinomial_2018": "robust multinomial, as GMACS had it in 2018",
    "robust_normal": "robust normal",
    "dirichlet": "Dirichlet",
    "dirichlet_multinomial": "Dirichlet-multinomial",
}
_FROM_THE_SURVEY = r"""
The logarithm of MMB at the time of the survey, $B^s$, follows a random walk, and each survey observes it with
a lognormal error that its CV gives:

$$ \ln B^s_{y+1} = \ln B^s_y + \varepsilon_y \qquad \varepsilon_y \sim N(0, \sigma^2) $$

Natural mortality *M* acts for $t_f$ years until the fishery, which takes the retained catch *R* and the dead
discards of mature males *D*, and for $t_m$ years more until mating:

$$ B^f_y = B^s_y e^{-M t_f} \qquad B_y = (B^f_y - R_y - D_y) e^{-M t_m} $$

The F_MSY proxy is $\gamma M$. With $\theta$ the recent mean of $D / B^f$, and *k* the share of discard
mortality that falls on mature males,

$$ \mathrm{OFL} = (1 - e^{-F_\mathrm{OFL}}) B^f + \theta B^f / k $$

"""
_FROM_THE_CATCH = r"""
The Tier 5 OFL is the mean, over the *n* years {{ tier5.years }}, of the retained catch *R* and all dead
discards *C*:

$$ \mathrm{OFL} = \frac{1}{n} \sum_y (R_y + C_y) $$
"""


def method(facts: Facts) -> Sentences:
    """The kind of assessment."""
    model = facts.results.model
    if isinstance(model, Model):
        crab = "males in two areas" if model.areas else "males and females" if model.females else "males"
        states = [
            "size",
            *["maturity"] * (len(model.maturities) > 1),
            *["shell condition"] * model.shell_condition,
        ]
        yield f"The assessment is a size-structured model of the GMACS family, which follows {crab} by"
        yield " and ".join(filter(None, (", ".join(states[:-1]), states[-1])))
        yield "from {{ first_year }}. It has {{ size_classes }} size classes, and {{ seasons }} seasons in a year."
        if model.areas:
            yield "In the tables and figures, *male* stands for the first area and *female* for the second."
    elif isinstance(model, SurveyStock) and model.tier4:
        yield "The assessment has no model of the population by size. It smooths the survey's MMB as a random walk,"
        yield "and carries that through the fishery to the time of mating."
    else:
        yield "The assessment rests on past catch alone."


def models(facts: Facts) -> Sentences:
    """Which models are shown."""
    if facts.results.others:
        yield f"Of the {len(facts.results.models)} models shown{facts.cite('table models')},"
        yield "the authors' choice is the one labelled {{ model }}."
    else:
        yield "One model is presented."
    if facts.has("description"):
        yield "Its description reads: \N{LEFT DOUBLE QUOTATION MARK}{{ description }}\N{RIGHT DOUBLE QUOTATION MARK}"


def convergence(facts: Facts) -> Sentences:
    """Whether the fit converged, and its retrospective pattern."""
    converged = facts.value("assessment.converged")
    if converged is None:
        yield "**The model was evaluated at given parameter values, and not fitted.**"
    elif not converged:
        yield "**The fit did not converge.**"
    elif facts.has("assessment.max_gradient", "assessment.n_parameters"):
        yield "The fit of {{ n_parameters }} parameters converged, with a largest gradient of {{ max_gradient }}."
    if facts.has("diagnostics.jitter.runs"):
        yield "Of {{ diagnostics.jitter.runs }} fits from jittered starts, {{ diagnostics.jitter.at_base_minimum }}"
        yield "reached the same minimum and {{ diagnostics.jitter.below_base_minimum }} a lower one."
    if facts.has("diagnostics.retrospective.mohns_rho"):
        yield "Over {{ diagnostics.retrospective.converged }} retrospective peels that converged, Mohn's rho of MMB is"
        yield f"{{{{ diagnostics.retrospective.mohns_rho }}}}{facts.cite('figure retrospective')}."
    else:
        yield "No retrospective peels of this model are presented."


def equations(facts: Facts) -> Sentences:
    """The assessment's main equations."""
    yield from method(facts)
    yield _NEW_PARAGRAPH
    model = facts.results.model
    if isinstance(model, SurveyStock):
        yield _FROM_THE_SURVEY * bool(model.tier4) + _FROM_THE_CATCH * bool(model.tier5)
    elif model:
        yield _DYNAMICS
        used = {series.likelihood for series in model.size_compositions.values()}
        if names := [words for name, words in _LIKELIHOODS.items() if name in used]:
            yield f"The likelihood of the size compositions is {'; or '.join(names)}."
        yield "The objective is the weighted sum of the likelihoods of the catch and of every other kind of data, with"
        yield f"the priors and penalties{facts.cite('table likelihoods')}. Standard errors come from its Hessian by the"
        yield "delta method. The manual of crabdata gives every form and option in full."
