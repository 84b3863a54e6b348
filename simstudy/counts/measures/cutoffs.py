"""What each rule's flags are worth, and whether being planted is the same as a raised risk."""

from collections.abc import Iterator

import numpy as np

from simstudy.counts.measures.choosing import figures
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, Truths
from simstudy.counts.measures.rules import Outcomes, are_probabilities
from simstudy.numerics.monte_carlo import ratio
from simstudy.numerics.roc import half_ppv_prevalence
from simstudy.runner.measuring import ResultTable, Row, estimates, numbers, with_mcse

_RATES = "sensitivity", "specificity", "ppv", "npv"
_COLUMNS = (
    {"model": str, "rule": str}
    | numbers("cutoff", *_RATES, "half_ppv_prevalence", *(f"{rate}_mcse" for rate in _RATES))
    | estimates("fdr")
)
_MEANINGS = {
    "npv": "The share of unflagged areas that are background.",
    "half_ppv_prevalence": "The share of areas that must be hot spots for a PPV of one half.",
    "fdr": (
        "The mean over data sets of the share of flags that are false, with 0 for one without "
        "flags; so it is not 1 - `ppv`."
    ),
}
CUTOFFS = ResultTable(
    "cutoffs",
    _COLUMNS,
    findings=False,
    about=(
        "What each rule's flags are worth; except for a target, the errors leave out that of "
        "choosing the cutoff."
    ),
    meanings={
        **_MEANINGS,
        "cutoff": (
            "Scores above it are flagged; a chosen one is the highest score not flagged, or -inf, "
            "and blank if its target is not met."
        ),
    },
)
FDR = ResultTable(
    "fdr",
    _COLUMNS,
    findings=False,
    about="What the flags of each Bayesian false discovery rate are worth.",
    meanings={
        **_MEANINGS,
        "cutoff": "Blank, since each data set has its own.",
    },
)
"""These rules have no one cutoff, which readers of cutoffs.csv can count on."""
RULES = ResultTable("rules", _COLUMNS, csv=False)
"""Both together."""
FALSE_ALARMS = ResultTable(
    "false_alarms",
    {"model": str, "rule": str, "replicates": int, "prevalence": float}
    | estimates("false_alarm_rate", "any_false_alarm"),
    about="How often background areas are flagged under each `fixed` or `fdr` rule.",
    meanings={
        "false_alarm_rate": "The share of background areas that are flagged.",
        "any_false_alarm": "The share of data sets in which any background area is flagged.",
    },
)
TRUE_RISKS = ResultTable("true_risks", numbers("background_above", "planted_not_above"), csv=False)
"""The shares of background and of planted areas whose true risk is on the other's side."""
UNBOUNDED = ResultTable("unbounded", {"model": str}, csv=False)
"""The models with a score outside 0 to 1."""
SETTINGS = ResultTable("evaluation", {"json": str}, csv=False, by_cell=False)
"""Those that made the tables, which need not be the frozen study's."""


class Cutoffs(CountMeasure):
    tables = CUTOFFS, FDR, RULES, FALSE_ALARMS, TRUE_RISKS, UNBOUNDED, SETTINGS
    title = "Cut-offs"
    drawn_by = "simstudy.counts.report.study.cutoffs:cutoffs"

    def rows(self, results: CellResults) -> Iterator[Row]:
        by_fdr = results.settings.fdr_rules
        set_in_advance = {*results.settings.fixed_rules, *by_fdr}
        for model, found in results.models.items():
            for rule, cutoff, flagged in found.flaggings.values():
                if rule in found.targets:
                    continue
                outcomes = Outcomes.of(flagged, found.hot)
                fields = _rates(outcomes)
                for table in FDR if rule in by_fdr else CUTOFFS, RULES:
                    yield table.row(model=model, rule=rule, cutoff=cutoff, **fields)
                if rule in set_in_advance:
                    yield FALSE_ALARMS.row(
                        model=model,
                        rule=rule,
                        replicates=len(found.hot),
                        prevalence=found.hot.mean(),
                        **with_mcse(false_alarm_rate=outcomes.false_alarm_rate),
                        **with_mcse(any_false_alarm=outcomes.any_false_alarm),
                    )
            for rule, (choice, performance) in found.targets.items():
                fields = _with_prevalence(figures(performance, *_RATES, "fdr"))
                for table in CUTOFFS, RULES:
                    yield table.row(model=model, rule=rule, cutoff=choice.cutoff, **fields)
            if not are_probabilities(found.scores.score):
                yield UNBOUNDED.row(model=model)
        if results.models and not np.isnan(results.truths.risk).all():
            yield self._against_threshold(results.truths)

    def final_rows(self) -> Iterator[Row]:
        yield SETTINGS.row(json=self.study.evaluation.model_dump_json())

    def _against_threshold(self, truths: Truths) -> Row:
        level, hot = np.array(self.study.spec.threshold), truths.hot
        if self.study.spec.relative_to == "overall":
            cases = np.nansum(truths.risk * truths.expected, axis=1, keepdims=True)
            level = level * ratio(cases, np.nansum(truths.expected, axis=1, keepdims=True))
        above = truths.above(level)
        shares = ratio([(above & ~hot).sum(), (hot & ~above).sum()], [(~hot).sum(), hot.sum()])
        return TRUE_RISKS.row(background_above=shares[0], planted_not_above=shares[1])


def _rates(outcomes: Outcomes) -> dict[str, float]:
    fields = with_mcse(
        sensitivity=outcomes.sensitivity,
        specificity=outcomes.specificity,
        ppv=outcomes.ppv,
        npv=outcomes.npv,
        fdr=outcomes.false_discovery_rate,
    )
    return _with_prevalence(fields)


def _with_prevalence(fields: dict[str, float]) -> dict[str, float]:
    prevalence = half_ppv_prevalence(fields["sensitivity"], fields["specificity"])
    return fields | {"half_ppv_prevalence": prevalence}
