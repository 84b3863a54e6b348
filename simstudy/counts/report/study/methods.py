"""A study's methods as a paper would give them, written from its design."""

from collections.abc import Iterator, Mapping

import pandas as pd

from simstudy.core.seeding import fingerprint
from simstudy.core.text import describe_versions, joined, level_label
from simstudy.counts.measures.choosing import FOLDS
from simstudy.counts.measures.discrimination import MAX_GROUPS
from simstudy.counts.measures.measure import sought
from simstudy.counts.measures.parameters import Parameters
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.measures.standings import random_sources
from simstudy.counts.models.entries import fitted_by, joint_models, with_models
from simstudy.counts.report.model_text import (
    approximation,
    describe_models,
    knows_background,
    own_thresholds,
)
from simstudy.counts.report.study.comparisons import ranked_by
from simstudy.counts.report.study.design import describe_simulation
from simstudy.counts.report.study.own_data import all_given
from simstudy.counts.report.study.scores import models_by_score
from simstudy.counts.study.study import Study
from simstudy.report.bibliography import Citations
from simstudy.report.blocks import Block, References, Table, Text


def methods(study: Study, settings: EvaluationSettings, versions: Mapping[str, str]) -> list[Block]:
    software = f"The seed was {study.spec.seed}. The software was {describe_versions(versions)}."
    cite, seeks = Citations(), _has_something_to_flag(study, settings)
    if (only := study.spec.truth_specs.get(None)) and only.traits.is_plain:
        cite("Charland 2007")  # As `describe_simulation` does.
    fitting = [*describe_engines(study, cite), "Failed fits were left out."]
    fitting += [*(describe_scores(study) if seeks else ()), *_risks(study)]
    evaluation = [
        *([_evaluation(study, settings, cite)] if seeks else ()),
        *_estimation(study, cite),
    ]
    return [
        Text(" ".join([describe_simulation(study).strip(), *describe_setting(study)])),
        *describe_models(study.spec.models, cite),
        *_prior_sets(study),
        Text(" ".join(fitting)),
        Text(" ".join([*evaluation, software])),
        *References.of(cite),
    ]


def _has_something_to_flag(study: Study, settings: EvaluationSettings) -> bool:
    """Or else it is a study of estimates. Where every risk is 1, its point is the false alarms."""
    truths = [truth.traits for truth in study.spec.truth_specs.values()]
    has_hot = settings.hot_above is not None or any(truth.has_hot for truth in truths)
    return has_hot or all(truth.background == "flat" for truth in truths)


def describe_setting(study: Study) -> Iterator[str]:
    """The maps' weights, and any other outcomes."""
    if weighted := [name for name, one in study.maps.items() if one.graph.weights is not None]:
        where = f" on {joined(f'“{name}”' for name in weighted)}" * (len(study.maps) > 1)
        yield f"CAR terms weighted each pair of neighbours{where}, with a mean weight of 1."
    if joint := joint_models(study.spec.models):
        expected = "those of the real data's other outcomes"
        if others := study.spec.other_outcomes:
            multiples = (f"{times:g} for {name}" for name, times in others.items())
            expected = f"multiples of the first outcome's ({joined(multiples)})"
        yield (
            f"For {joined(joint)} we also drew Poisson totals of other outcomes, whose expected "
            f"counts were {expected}. Only the first outcome was evaluated."
        )


def _estimation(study: Study, cite: Citations) -> Iterator[str]:
    if not all_given(study):
        yield cite(
            "Where a method estimated risks, we found their bias and root mean squared error and, "
            "for any 95% intervals, the coverage, width and interval score (Gneiting and Raftery "
            "2007), with Monte Carlo errors that treated each data set as one unit."
        )
    if Parameters(study).applies():
        yield cite(
            "For each parameter with a true value we found the bias, empirical and model standard "
            "errors and root mean squared error of its posterior mean, the coverage of its 95% "
            "interval and, if it could be negative, how often that excluded 0, with the Monte "
            "Carlo errors of Morris, White and Crowther (2019)."
        )
    if len(study.spec.term_models) > 1:
        yield cite(
            "Among models of the same counts, we found how often each had the lowest DIC "
            "(Spiegelhalter et al. 2002), WAIC (Watanabe 2010) and log score."
        )


def _prior_sets(study: Study) -> list[Block]:
    rows = []
    for level, priors in (study.spec.prior_sensitivity or {}).items():
        for model in study.spec.term_models:
            own = model.describe_terms()
            changes = [line for line in priors.apply(model).describe_terms() if line not in own]
            rows.append((level, model.name, "; ".join(changes) or "none"))
    table = pd.DataFrame(rows, columns=["Prior", "Model", "Changes"])
    return [Table(table, "How each set of priors changed the models above.")] if rows else []


def _risks(study: Study) -> list[str]:
    spec, sentences = study.spec, []
    if any(len(study.generator.panel(cell, True).periods) > 1 for cell in study.data_cells):
        if on_totals := [name for name, one in study.methods.items() if not one.uses_periods]:
            sentences.append(f"We applied {joined(on_totals)} to the totals over the periods.")
        if over_time := [model.name for model in spec.term_models if model.has_terms_in_time]:
            sentences.append(
                f"For {joined(over_time)}, an area's risk was the mean of its risks in the "
                "periods, weighted by the expected counts."
            )
    if binomial := [model.name for model in spec.term_models if model.likelihood == "binomial"]:
        sentences.append(
            f"For {joined(binomial)}, the relative risk was the probability of a case over the "
            "baseline rate."
        )
    if told := [entry.name for entry in spec.models if knows_background(entry, spec.relative_to)]:
        sentences.append(
            f"In {joined(told)} the overall level was held at that of the expected counts, "
            "not estimated."
        )
    return sentences


def describe_engines(study: Study, cite: Citations) -> Iterator[str]:
    spec, sampler = study.spec, study.spec.sampler
    sampled = fitted_by("mcmc", [*spec.term_models, *spec.detectors])
    if sampled:
        detects = fitted_by("mcmc", spec.detectors)
        watched = "risk, and a detector's evidence about its trend," if detects else "risk"
        whose = "" if len(sampled) == len(study.methods) else f" of {joined(sampled)}"
        yield (
            f"Each fit{whose} used Markov chain Monte Carlo with four chains, run until every "
            f"area's {watched} had an effective sample size of at least "
            f"{sampler.min_ess:,.0f} and a split R-hat of at most {sampler.max_rhat:g}. A fit that "
            f"had not done so after {sampler.max_sweeps:,} sweeps of each chain was kept and "
            "counted as unconverged."
        )
    if approximated := fitted_by("inla", spec.models):
        whose = "" if len(approximated) == len(study.methods) else f" of {joined(approximated)}"
        yield f"Each fit{whose} used {cite(approximation(spec.inla))}"
    by_fit: dict[str, list[str]] = {}
    for detector in with_models(spec.detectors):
        by_fit.setdefault(fingerprint(detector.identity()), []).append(detector.name)
    yield from (f"{joined(names)} shared their fits." for names in by_fit.values() if names[1:])


def describe_scores(study: Study) -> Iterator[str]:
    spec, sampled = study.spec, [model.name for model in study.spec.term_models if not model.spike]
    if sampled:
        opening = "An" if len(sampled) == len(study.methods) else f"For {joined(sampled)}, an"
        above = level_label(spec.threshold)
        if spec.relative_to == "overall":
            above = "" if spec.threshold == 1 else f"{above} times "
            how = "jointly with it" if fitted_by("inla", spec.models) else "draw by draw"
            above += (
                f"the map's overall risk, which was found {how} as the mean of the areas' "
                "risks, weighted by the expected counts"
            )
        yield (
            f"{opening} area's score was its exceedance: the posterior probability that its "
            f"relative risk was above {above}{own_thresholds(spec.term_models)}."
        )
    if others := [entry.name for entry in spec.models if entry.name not in sampled]:
        yield f"For {joined(others)}, the scores were as described above."
    rescaled = [entry.name for entry in spec.models if entry.capabilities.rescales_to_total]
    if rescaled and spec.relative_to == "overall":
        yield (
            f"The scores of {joined(rescaled)} were relative to the map's total count over its "
            "total expected count, taken as known."
        )


def _evaluation(study: Study, settings: EvaluationSettings, cite: Citations) -> str:
    null = [not truth.traits.has_hot for truth in study.spec.truth_specs.values()]
    positive = sought(study, settings).many
    some_null, all_null = any(null), all(null)
    if settings.hot_above is not None:  # What is planted no longer says which cells have any.
        some_null, all_null = True, False
    measures = (
        f"There were no {positive}, so within each cell we pooled all areas and replicates and "
        "counted false alarms."
        if all_null
        else "Within each cell we pooled all areas and replicates and found the area under the ROC "
        f"curve (AUC; {cite('Hanley and McNeil 1982')}), counting ties as one half, and the area "
        "under the precision-recall curve, as the average precision. The AUC within maps was the "
        "mean of the data sets' own AUCs, over those that had both kinds of area."
    )
    sentences = [
        measures,
        "Areas of one replicate share a fit, so Monte Carlo errors and "
        f"{settings.confidence * 100:g}% Student's t intervals came from a jackknife over "
        "replicates.",
    ]
    if not all_null:
        sentences += _comparing(study)
    sentences += _flagging(study, settings, chosen=not all_null)
    if not all_null:
        sentences.append(
            "A rule's power was the share of data sets in which it flagged anything. For this, "
            f"cut-offs chosen from the results were cross-validated in {FOLDS} folds."
        )
    scans = [entry.name for entry in study.spec.models if entry.capabilities.finds_clusters]
    if scans and settings.significance_levels:
        sentences.append(
            f"The clusters of {joined(scans)} were also flagged at p-values of at most "
            f"{joined(settings.significance_levels)}."
        )
    if some_null and (settings.fixed_cutoffs or settings.fdr_levels):
        sentences.append(
            f"In {'any ' * (settings.hot_above is not None)}cells without {positive} we found "
            "the share of areas flagged, and the share of data sets with any flag."
        )
    return " ".join(sentences)


def _comparing(study: Study) -> Iterator[str]:
    if study.most_replicates > MAX_GROUPS:
        yield f"For the average precision, replicates were left out in {MAX_GROUPS} groups."
    if len(study.methods) == 1:
        return
    yield (
        f"Models were ranked by their paired differences in {ranked_by(study).name}, on the "
        "replicates that both had, "
        "and the first was compared with each other model by the jackknife of that difference"
    ) + (", with a Bonferroni correction for all pairs." if len(study.methods) > 2 else ".")
    if len(study.cells) > 1 and study.spec.common_random_numbers:
        yield (
            "In means over the design, cells had equal weight, and the jackknife left each "
            "replicate out of all cells at once, which allows for their common random numbers."
        )
    elif len(study.cells) > 1:
        shared = len(set(random_sources(study, study.cells))) < len(study.cells)
        yield "In means over the design, cells had equal weight" + (
            ", and those that could share random numbers were taken as perfectly correlated, "
            "which can only overstate the error."
            if shared
            else "."
        )


def _flagging(study: Study, settings: EvaluationSettings, chosen: bool) -> Iterator[str]:
    """`chosen` is whether any cut-off could be chosen from the results."""
    rules = ["at the point of the ROC curve nearest to perfect classification"] if chosen else []
    weights = [weight.rule.removeprefix("loss_") for weight in settings.loss_weights]
    if chosen and weights:
        rules.append(
            "at the least loss with the false negative and false positive rates weighted "
            + joined(weights)
        )
    if settings.fixed_cutoffs:
        scale = ", on each method's own scale" if len(models_by_score(study)) > 1 else ""
        rules.append(f"fixed at {joined(settings.fixed_cutoffs)}{scale}")
    if rules:
        yield f"An area was flagged when its score was above a cut-off: {'; '.join(rules)}."
    noun = sought(study, settings)
    if not chosen:
        yield "Every flag counted as false."
    elif settings.hot_above is None:
        yield (
            f"Flags on the {noun.many} counted as true and all others as false, whatever an "
            "area's true risk."
        )
    else:
        yield f"Flags on areas {noun.meaning} counted as true, planted or not, and others as false."
    if chosen:
        which = "Except for targets and power" if settings.target_rules else "Except for power"
        yield f"{which}, cut-offs were chosen and assessed on the same replicates."
    if targets := settings.target_rules.values():
        wanted = "; ".join(target.phrase for target in targets)
        yield (
            f"We also sought the lowest cut-off that met each of these targets: {wanted}. "
            f"Each was assessed by {FOLDS}-fold cross-validation over replicates."
        )
    posterior = [entry.name for entry in study.spec.models if entry.score.is_posterior]
    if settings.fdr_levels and posterior:
        whose = "" if len(posterior) == len(study.methods) else f" with {joined(posterior)}"
        yield (
            f"For a Bayesian false discovery rate of {joined(settings.fdr_levels)}{whose}, we "
            "flagged in each data set the largest set of top-scoring areas whose mean of 1 minus "
            "the score was at most that rate. The rate achieved was the "
            "mean share of a data set's flags that were false, taken as 0 if it had none."
        )
