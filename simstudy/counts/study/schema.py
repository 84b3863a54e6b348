"""The keys of a study of counts, and all that can be checked without opening another file."""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from simstudy.core.cells import FACTORS, SCALE_FACTOR, Cell, factors_with
from simstudy.core.spec import Positive, Spec, fault
from simstudy.counts.data.outcomes import MAX_OUTCOMES
from simstudy.counts.data.reading import SIDE_TABLES, Labels, ReadingSpec
from simstudy.counts.fit.output import OutputSpec
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.models.entries import AnyEntry, Engine, Entry, detectors_among, term_models
from simstudy.counts.models.model import Model, Reference
from simstudy.counts.models.sensitivity import PriorSets
from simstudy.counts.simulate.background import Background
from simstudy.counts.simulate.distribution import CountsSpec
from simstudy.counts.simulate.scenario import Scenario
from simstudy.counts.simulate.spots import PlantedSpots
from simstudy.counts.simulate.truth import (
    HOT_SPOT,
    UNUSUAL_AREA,
    Noun,
    TruthName,
    TruthSpec,
    Variant,
)
from simstudy.counts.study.factors import OwnFactors, StudyTruth, Varied
from simstudy.study.map_spec import Count, MapSpec, Text
from simstudy.study.spec import CommonSpec, refuse_repeats


class BaselineSpec(Spec):
    file: Text | None = None
    """A table of `area`, `expected` or `population`, and optionally `period` and covariates, which
    do not affect planted risks."""
    rate: Positive | None = None
    """The cases per person and period, which turns populations into expected counts."""
    expected: Positive | None = None
    """In place of `file`: every area's expected cases, spread evenly over the periods."""
    population: Positive | None = None
    """In place of `file`: the people in every area and period, as binomial counts need."""
    periods: Count | None = None
    """Without a file: the number of periods, by default 1."""
    columns: dict[Text, Text] | None = None
    """The table's own names for standard columns, as in `{area: FIPS}`."""
    sheet: Text | None = None
    """The sheet of a workbook that has the table."""
    period_order: Labels | None = None
    """The periods' labels in time order."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first in a date."""
    keep_totals: bool | None = None
    """Whether to keep rows that look like totals of others."""

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        if self.population and self.file:
            raise fault(
                "cannot go with a file, which has its own column of that name", "population"
            )
        if self.population and (self.rate is None) == (self.expected is None):
            raise fault("goes with exactly one of 'rate' and 'expected'", "population")
        if not self.population and (self.file is None) == (self.expected is None):
            raise fault("needs exactly one of 'file' and 'expected', or 'population' and 'rate'")
        if self.file and self.periods:
            raise fault("goes with 'expected'; a file has its own column 'period'", "periods")
        if self.expected and self.rate:
            raise fault("goes with a file that has a column 'population'", "rate")
        if not self.file and (self.columns or self.sheet):
            raise fault("goes with 'file'", "columns" if self.columns else "sheet")
        return self


class DataSpec(ReadingSpec, OutputSpec):
    """The user's real counts, read and standardised as `fit` would."""

    file: Text
    """The table of real counts, with `observed` and either `expected` or `population`."""
    reference_rates: Text | None = None
    """A file of rates to use in place of the data's own."""
    population: Text | None = None
    """A separate file of populations."""
    crosswalk: Text | None = None
    """A file that recodes or merges areas."""
    forecast_population: Text | None = None
    """A file of the forecast periods' populations or expected counts, and covariates."""

    @property
    def files(self) -> dict[str, str]:
        """By key."""
        return self.model_dump(
            include={"file", *SIDE_TABLES, *self.output_sources}, exclude_none=True
        )


class GeographySpec(Spec):
    map: MapSpec
    """The areas and their neighbours."""
    baseline: BaselineSpec
    """The expected counts on this map."""


class StudySpec(CommonSpec):
    """Its other keys are those of the `FACTORS` whose levels are a list."""

    model_config = ConfigDict(extra="allow")

    map: MapSpec | None = None
    """The areas and their neighbours."""
    baseline: BaselineSpec | None = None
    """The expected counts."""
    data: DataSpec | None = None
    """In place of `baseline`: the real counts whose analysis is simulated, on a single `map`."""
    standardise: Literal["none", "internal"] = "none"
    """With `internal`, fixed expected counts are rescaled to each data set's total, the real one
    included; `none` is refused where the rates are the data's own."""
    maps: dict[Text, GeographySpec] | None = Field(default=None, min_length=1)
    """In place of `map` and `baseline`: several of each, by name, as the factor `map`."""
    # Validated before the truths, which name them. A run's cells record their levels.
    own_factors: OwnFactors = Field(default={}, alias="factors", exclude=True)
    """Further factors, whose levels stand for `$name` in a truth, in at most 1,000 combinations."""
    hot_spots: StudyTruth | None = None
    """The study's one truth, which must have both hot spots and background."""
    truths: dict[Text, StudyTruth] | None = Field(default=None, min_length=1)
    """In place of `hot_spots`: several truths, by name, as the factor `truth`."""
    other_outcomes: dict[Text, Annotated[float, Field(ge=1e-3, le=1e4)]] | None = Field(
        default=None, min_length=1, max_length=MAX_OUTCOMES - 1
    )
    """Beside a baseline: each one's expected cases, as a multiple of the baseline's."""
    counts: CountsSpec = CountsSpec()
    """How counts are drawn from their means."""
    common_random_numbers: bool = False
    """Whether a replicate has the same random numbers at every risk and scale factor."""
    scenarios: dict[Text, Scenario] = Field(default={"constant": Scenario()}, min_length=1)
    """The ways of splitting cases over the periods, by name, as the factor `scenario`."""
    # Validated before the models, which default to it.
    engine: Engine = "mcmc"
    """The engine of the models of terms that name none."""
    models: list[Entry] = Field(min_length=1)
    """The presets, models of terms, comparators and own methods to fit, with distinct names."""
    prior_sensitivity: PriorSets | None = None
    """Sets of priors under which every model is fitted, as the factor `prior`."""
    threshold: Positive = 1.0
    """A score is the posterior probability of a risk above this, unless a model has its own."""
    relative_to: Reference = "expected"
    """Whether that risk is relative to the `expected` counts or to the map's `overall` level."""
    inla: InlaSettings = InlaSettings()
    """The settings of the engine `inla`."""
    fits_in_full: bool | None = None
    """Whether fits keep WAIC, the log score and risks by period; by default the truths decide."""
    evaluation: EvaluationSettings = EvaluationSettings()
    """How scores and flags are judged, which can change without a refit."""

    @property
    def factors(self) -> dict[str, list[Any]]:
        factors = {name: [*(getattr(self, FACTORS[name].key) or ())] for name in factors_with()}
        listed = [*factors.items()]
        at = [*factors].index(SCALE_FACTOR)
        listed[at:at] = [(name, [*levels]) for name, levels in self.own_factors.items()]
        return {factor: levels for factor, levels in listed if levels}

    @property
    def geographies(self) -> dict[str | None, GeographySpec]:
        """By the level of the factor `map`, or None if that is not a factor. Empty with `data`."""
        if self.map and self.baseline:
            return {None: GeographySpec(map=self.map, baseline=self.baseline)}
        return dict((self.maps or {}).items())

    @property
    def _written_truths(self) -> dict[str | None, TruthSpec | Varied]:
        return {None: self.hot_spots} if self.hot_spots else dict((self.truths or {}).items())

    @property
    def truth_specs(self) -> dict[TruthName, TruthSpec]:
        """Every truth, at every combination of the study's own factors that it names."""
        found: dict[TruthName, TruthSpec] = {}
        for name, truth in self._written_truths.items():
            if isinstance(truth, Varied):
                variants = (Variant(name, Cell(levels)) for levels in truth.levels)
                found.update(zip(variants, truth.truths, strict=True))
            else:
                found[name] = truth
        return found

    def with_truths(self, truths: Mapping[TruthName, TruthSpec]) -> Self:
        """With these in place of `truth_specs`."""
        new = self._written_truths
        for name, old in new.items():
            if isinstance(old, Varied):
                variants = [truths[Variant(name, Cell(levels))] for levels in old.levels]
                new[name] = old.model_copy(update={"truths": variants})
            else:
                new[name] = truths[name]
        return self.model_copy(update={"truths": new} if self.truths else {"hot_spots": new[None]})

    @property
    def varied_by(self) -> dict[str | None, list[str]]:
        """The study's own factors that each truth names, if it names any."""
        truths = self._written_truths.items()
        return {name: [*truth.levels[0]] for name, truth in truths if isinstance(truth, Varied)}

    @property
    def truth_files(self) -> dict[tuple[TruthName, str], str]:
        """The files that the truths name, by the truth and the dotted keys above each `file`."""
        return {
            (name, keys): file
            for name, truth in self.truth_specs.items()
            for keys in truth.traits.files
            if (file := truth.at(f"{keys}.file"))
        }

    @property
    def fitted_backgrounds(self) -> dict[TruthName, Background]:
        return {
            name: truth.background
            for name, truth in self.truth_specs.items()
            if isinstance(truth, PlantedSpots) and truth.background and truth.background.fitted
        }

    @property
    def positive(self) -> Noun:
        """What the planted areas are called."""
        truths = [truth.traits for truth in self.truth_specs.values()]
        if len(nouns := {truth.noun for truth in truths if truth.has_hot}) > 1:
            return Noun("an", "anomalous area", of_trends=any(noun.of_trends for noun in nouns))
        over_time = self.detectors or any(one.over_time and one.common_trend for one in truths)
        return nouns.pop() if nouns else UNUSUAL_AREA if over_time else HOT_SPOT

    @property
    def time_readers(self) -> list[str]:
        """What goes by the order of the periods."""
        truths, scenarios = self.truth_specs.values(), self.scenarios.items()
        return [
            *(entry.name for entry in self.models if entry.reads_time),
            *("a truth that changes over time" for truth in truths if truth.traits.over_time),
            *(f"the scenario {name}" for name, one in scenarios if one.hot_spot_weights),
        ]

    @property
    def term_models(self) -> list[Model]:
        """The entries of `models` that are a likelihood and a sum of terms."""
        return term_models(self.models)

    @property
    def detectors(self) -> list[AnyEntry]:
        """The entries of `models` that score areas by their trends."""
        return detectors_among(self.models)

    @classmethod
    def known_keys(cls) -> list[str]:
        keys, of_factors = super().known_keys(), (FACTORS[name].key for name in factors_with())
        at = keys.index("scenarios")
        return [*keys[:at], *(key for key in of_factors if key not in keys), *keys[at:]]

    @model_validator(mode="after")
    def _read_levels(self) -> Self:
        given = self.model_extra
        assert given is not None
        for factor in FACTORS.values():
            if factor.key in given:
                given |= _levels(factor.level).validate_python({factor.key: given[factor.key]})
            elif factor.level is not None:
                given[factor.key] = list(factor.default)
        return self

    @model_validator(mode="after")
    def _require_map_and_truth(self) -> Self:
        if self.data and self.baseline:
            raise fault("cannot go with 'data', which gives the expected counts", "baseline")
        if self.data and self.maps:
            raise fault("cannot go with 'maps': real counts lie on one 'map'", "data")
        if self.data and not self.map:
            raise fault("is required", "map")
        source = "data" if self.data else "baseline"
        for key, several in ("map", "maps"), (source, "maps"), ("hot_spots", "truths"):
            if getattr(self, key) and getattr(self, several):
                raise fault(f"cannot go with '{several}', whose entries each have their own", key)
            if not getattr(self, key) and not getattr(self, several):
                real = " or real counts under 'data'" * (key == "baseline")
                raise fault(f"is required, unless there are '{several}'{real}", key)
        return self

    @model_validator(mode="after")
    def _require_counts_like_the_data(self) -> Self:
        if self.data and 1 not in self.factors[SCALE_FACTOR]:
            raise fault("must include 1, the size of the counts in 'data'", "scale_factors")
        if self.data and self.data.strata and self.counts.likelihood == "binomial":
            raise fault(
                "binomial counts cannot be drawn by stratum. Leave out 'data.strata', or draw "
                "Poisson counts.",
                *("counts", "likelihood"),
            )
        for name in self.fitted_backgrounds:
            keys = *truth_keys(name), "background"
            if not self.data:
                raise fault("can be fitted only to real counts, under 'data'", *keys)
            if self.counts.size or self.counts.zero_share:
                raise fault(
                    f"cannot be fitted with {self.counts.likelihood} counts, which would add "
                    "their own variation to all that the real counts have",
                    *keys,
                )
        return self

    @model_validator(mode="after")
    def _require_one_total(self) -> Self:
        if self.counts.total and self.data:
            raise fault(
                "cannot go with 'data', whose counts set the size of the study. To fix the total, "
                "give the expected counts or the population as a 'baseline'.",
                *("counts", "total"),
            )
        if self.counts.total and self.factors[SCALE_FACTOR] != [1]:
            raise fault("can only be 1, since 'counts.total' fixes the cases", "scale_factors")
        return self

    @model_validator(mode="after")
    def _require_what_truths_use(self) -> Self:
        self.require_suitable_truths()
        return self

    def require_suitable_truths(self) -> None:
        """Worth asking again once the truths have read their files."""
        for truth in self.truth_specs.values() if self.hot_spots else ():
            if not truth.traits.has_hot:
                empty = "{}" if isinstance(truth, PlantedSpots) else "..."
                remedy = f"For a study without hot spots, write 'truths: {{none: {empty}}}'"
                raise fault(f"{truth.if_empty}. {remedy} instead.", "hot_spots")
        for name in self.own_factors:
            if not any(name in named for named in self.varied_by.values()):
                raise fault(f"is not used. Write ${name} for a value in a truth.", "factors", name)
        truths = [truth.traits for truth in self.truth_specs.values()]
        for name in factors_with(bears_on="risks"):
            factor, is_used = FACTORS[name], any(name in truth.factors for truth in truths)
            unused = "" if any(truth.code for truth in truths) else factor.if_unused
            problem = factor.if_missing if is_used else unused
            if problem and is_used != (name in self.factors):
                raise fault(problem, factor.key)
        drawn = self.counts.likelihood
        for level, truth in self.truth_specs.items():
            if not (model := truth.traits.model) or model.likelihood == drawn:
                continue
            # Any counts can be drawn around a log risk, but binomial ones have another link.
            if model.likelihood != "poisson" or drawn == "binomial":
                raise fault(
                    f"is {model.likelihood}, but the study's counts are {drawn}. Give this model "
                    "and 'counts' the same 'likelihood'.",
                    *(*truth_keys(level), "model"),
                )
        timed = [truth for truth in truths if truth.has_hot and truth.over_time and not truth.code]
        for name, scenario in self.scenarios.items():
            if timed and scenario.hot_spot_weights is not None:
                what = "'trend' or 'departure'" if timed[0].common_trend else "risks by period"
                raise fault(
                    f"cannot go with a truth's {what}, which also say how the planted areas' "
                    "cases fall over the periods",
                    *("scenarios", name, "hot_spot_weights"),
                )

    @field_validator("models")
    @classmethod
    def _apply_default_engine(cls, models: list[Entry], info: ValidationInfo) -> list[Entry]:
        return [entry.with_default_engine(info.data.get("engine", "mcmc")) for entry in models]


def truth_keys(name: TruthName) -> tuple[str, ...]:
    """Where the study file has a truth."""
    name = name.truth if isinstance(name, Variant) else name
    return ("hot_spots",) if name is None else ("truths", name)


def _levels(level: Any) -> TypeAdapter[dict[str, Any]]:
    """Validates a factor's list under its key, so that an error names the key."""
    levels: Any = Annotated[list[level], Field(min_length=1), AfterValidator(_distinct)]
    return TypeAdapter(dict[str, levels], config=ConfigDict(allow_inf_nan=False))


def _distinct(levels: list[Hashable]) -> list[Hashable]:
    refuse_repeats(levels)
    return levels
