"""What a study may choose about its evaluation, and the names of the cutoff rules that follow."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from simstudy.core.errors import InputError
from simstudy.core.spec import Positive, Spec, fault
from simstudy.core.user_code import FunctionSpec, PythonCode, Text

Share = Annotated[float, Field(gt=0, lt=1)]


class LossWeights(Spec):
    """The costs of the two error rates."""

    false_negative: Positive
    """The weight of 1 - sensitivity."""
    false_positive: Positive
    """The weight of 1 - specificity."""

    @property
    def rule(self) -> str:
        return f"loss_{_short(self.false_negative)}:{_short(self.false_positive)}"


class Target(NamedTuple):
    measure: str
    """A key of `Targets`."""
    bound: float

    @property
    def rule(self) -> str:
        return f"{self.measure}_{_short(self.bound)}"

    @property
    def phrase(self) -> str:
        if self.measure == "false_flags":
            return f"at most {_short(self.bound)} false flag{'s' * (self.bound != 1)} a map"
        share = f"{100 * self.bound:.10g}%"
        if self.measure == "ppv":
            return f"at least {share} of flags true"
        return f"a false flag in at most {share} of maps"


class Targets(Spec):
    """What the user can bear, in the order in which a rule is recommended."""

    ppv: tuple[Share, ...] = ()
    """The least share of flags that must be true."""
    false_flags: tuple[Positive, ...] = ()
    """The most false flags in a map, on average."""
    any_false_alarm: tuple[Share, ...] = ()
    """The largest share of maps that may have a false flag."""

    @field_validator("*", mode="before")
    @classmethod
    def _allow_one_number(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _refuse_repeats(self) -> Self:
        for measure, bounds in self:
            _refuse_repeated(measure, [Target(measure, bound).rule for bound in bounds])
        return self


class OwnMeasure(FunctionSpec):
    """A user's function of one data set's truth and result."""

    function: Text = "measure"
    """The function, which is called with a truth, a result and the `options`."""
    name: Text | None = None
    """The measure's name in measures.csv, if not the function's."""

    @property
    def label(self) -> str:
        return self.name or self.function

    def read(self, folder: Path) -> PythonCode:
        code = PythonCode.read(self, folder)
        if problem := code.evident_fault():
            raise InputError(f"{folder / self.file}: the measure '{self.label}': {problem}")
        return code


class EvaluationSettings(Spec):
    """What counts as a true flag, the rules to report beside `nearest`, and intervals' level."""

    loss_weights: tuple[LossWeights, ...] = (
        LossWeights(false_negative=1, false_positive=1),
        LossWeights(false_negative=2, false_positive=1),
        LossWeights(false_negative=1, false_positive=2),
    )
    """Each pair gives a rule such as `loss_2:1`, whose cutoff has the least weighted error."""
    fixed_cutoffs: tuple[float, ...] = (0.8,)
    """Each gives a rule such as `fixed_0.8`, on each method's own scale of scores."""
    fdr_levels: tuple[Share, ...] = (0.05, 0.1)
    """The Bayesian false discovery rates to aim at, each as a rule such as `fdr_0.05`."""
    significance_levels: tuple[Share, ...] = (0.05,)
    """In power.csv, a scan's clusters count as found if their p-value is at most one of these."""
    confidence: Share = 0.95
    """The level of the intervals of AUCs, their differences and `solve`'s answers."""
    targets: Targets = Field(default_factory=Targets)
    """The errors that can be borne; a study with `data` that gives none gets a PPV of 0.8, 1 false
    flag, and any false alarm in 0.05 of maps."""
    hot_above: Positive | None = None
    """If given, the areas to be found are those with a higher true risk, planted or not."""
    # Not written with the other settings, since a frozen study has other names for the files.
    measures: tuple[OwnMeasure, ...] = Field(default=(), exclude=True)
    """The user's own functions of one data set's truth and result, for measures.csv."""

    @field_validator("measures")
    @classmethod
    def _refuse_repeated_names(cls, measures: tuple[OwnMeasure, ...]) -> tuple[OwnMeasure, ...]:
        labels = [measure.label for measure in measures]
        for position, label in enumerate(labels):
            if label in labels[:position]:
                raise fault(f"the measure '{label}' is given twice. Give each a `name`", position)
        return measures

    def measure_code(self, folder: Path) -> dict[str, PythonCode]:
        """By each measure's name. `folder` is the study file's."""
        return {measure.label: measure.read(folder) for measure in self.measures}

    @property
    def target_rules(self) -> dict[str, Target]:
        targets = (Target(measure, bound) for measure, bounds in self.targets for bound in bounds)
        return {target.rule: target for target in targets}

    @property
    def fixed_rules(self) -> list[str]:
        return [fixed_rule(cutoff) for cutoff in self.fixed_cutoffs]

    @property
    def fdr_rules(self) -> list[str]:
        return [fdr_rule(level) for level in self.fdr_levels]

    @model_validator(mode="after")
    def _refuse_repeated_rules(self) -> Self:
        for key, rules in [
            ("loss_weights", [weights.rule for weights in self.loss_weights]),
            ("fixed_cutoffs", self.fixed_rules),
            ("fdr_levels", self.fdr_rules),
            ("significance_levels", list(map(significance_rule, self.significance_levels))),
        ]:
            _refuse_repeated(key, rules)
        return self


def _refuse_repeated(key: str, rules: list[str]) -> None:
    for position, rule in enumerate(rules):
        if rule in rules[:position]:
            raise fault(f"the rule {rule} is given twice", key, position)


def fixed_rule(cutoff: float) -> str:
    return f"fixed_{_short(cutoff)}"


def fdr_rule(level: float) -> str:
    return f"fdr_{_short(level)}"


def significance_rule(level: float) -> str:
    return f"p_{_short(level)}"


def _short(number: float) -> str:
    """The shortest text that reads back as `number`, so that distinct rules never share a name."""
    return repr(float(number)).removesuffix(".0")


USUAL_TARGETS = Targets(ppv=(0.8,), false_flags=(1,), any_false_alarm=(0.05,))
"""For a study of the user's own data that gives none."""
