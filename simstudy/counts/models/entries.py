"""The entries of `models`, and the one registry of their kinds, for studies and fits alike.

An entry is what the user writes. Its class says how it is recognised and read, declares its
`Capabilities`, describes it, and builds the `Method` that fits it.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, SerializeAsAny, model_validator

from simstudy.core.errors import InputError
from simstudy.core.registry import Registry
from simstudy.core.spec import Positive, Spec, fault

if TYPE_CHECKING:
    from simstudy.counts.methods.method import Method, Settings
    from simstudy.counts.methods.posterior import Summary
    from simstudy.counts.models.model import Model
    from simstudy.counts.models.terms import Term

METHODS: Registry[type[AnyEntry]] = Registry(
    "method",
    {
        "terms": "simstudy.counts.models.model:Model",
        "scores": "simstudy.counts.methods.external.scores:ScoresFile",
        "function": "simstudy.counts.methods.external.function:UserFunction",
        "command": "simstudy.counts.methods.external.command:UserCommand",
        "BaySTDetect": "simstudy.counts.methods.trends.baystdetect:BayStDetect",
        "ST-mixture": "simstudy.counts.methods.trends.mixture:StMixture",
        "shared-component": "simstudy.counts.methods.joint.shared_component:SharedComponent",
        "SMR": "simstudy.counts.methods.classical:Smr",
        "mid-p": "simstudy.counts.methods.classical:MidP",
        "EB": "simstudy.counts.methods.classical:EmpiricalBayes",
        "scan": "simstudy.counts.methods.scans.circular:Scan",
        "flexible-scan": "simstudy.counts.methods.scans.flexible:FlexibleScan",
        "space-time-scan": "simstudy.counts.methods.scans.space_time:SpaceTimeScan",
    },
)
"""From the general to the particular: an entry is of the last kind that recognises it."""

Likelihood = Literal["poisson", "binomial", "negative_binomial", "zero_inflated_poisson"]
Engine = Literal["mcmc", "inla"]


class Score(NamedTuple):
    label: str
    """For an axis or a caption, in lower case."""
    is_posterior: bool
    """Whether it is the posterior probability of being a true finding."""
    column: str = "score"
    """Which of a fit's per-area results it is, so that several entries can share one fit."""


EXCEEDANCE = Score("exceedance", is_posterior=True)


class ScoreMaps(NamedTuple):
    quantity: str
    """What they show, from 0 to 1, in lower case."""
    columns: Mapping[str, str]
    """By each map's title, a column of areas.csv."""
    meaning: str
    """A clause that tells the maps apart."""


@dataclass(frozen=True)
class Capabilities:
    """What a method declares about itself, so that nothing else needs to know which it is.

    The defaults are those of a method that scores each area from its total count.
    """

    score: Score
    scores_trends: bool = False
    """Whether it looks for unusual trends, where others look for high risks."""
    cutoff: float | None = None
    """If given, a fit of real data flags the scores above it unless it has another rule."""
    score_maps: ScoreMaps | None = None
    """What a fit's report maps for a detector of trends, if not its score alone."""

    periods: bool = False
    """Whether it reads the counts by period, and not only each area's total."""
    covariates: tuple[str, ...] = ()
    """The columns that it reads."""
    trials: bool = False
    """Whether it reads the population, as the trials of binomial counts."""
    outcomes: bool = False
    """Whether it reads the other outcomes beside the focus."""
    places: bool = False
    """Whether it reads the areas' coordinates."""
    without_places: str = "its scores may differ"
    """Completes "Only one of the two maps has coordinates, so ..."."""
    file: str | None = None
    """A file that it reads, relative to the study file. The entry's key `file` names it."""

    engine: Engine | None = None
    likelihood: Likelihood = "poisson"
    takes_terms: bool = False
    """Whether `fit` adds its covariates, factors and smooths to it."""
    takes_priors: bool = False
    """Whether it is one model of terms, which is refitted under other sets of priors."""
    fits_real_data: bool = True
    not_in_studies: str = ""
    """Why a study must refuse it, if that is so."""
    picks_by_area: bool = False
    """Whether each area picks among its models, which flatters its DIC and WAIC."""

    conditions_on_total: bool = False
    """Whether it compares an area with the whole map, whatever the map's level."""
    knows_background: bool = False
    """Whether it takes the overall risk to be 1."""
    rescales_to_total: bool = False
    """Whether, relative to the overall risk, it takes the map's SMR as that risk, and as known."""

    @property
    def finds_clusters(self) -> bool:
        """Whether it is a scan. No other method conditions on the total."""
        return self.conditions_on_total

    @property
    def by_period(self) -> bool:
        """Whether it is given the counts by period. Totals have no covariates or trials."""
        return self.periods or self.trials or bool(self.covariates)


class AnyEntry(Spec):
    """The base of every kind of entry. Its fields are the keys that the user may write."""

    if TYPE_CHECKING:  # Each kind has these, as keys or as constants.

        @property
        def name(self) -> str: ...

        @property
        def summary(self) -> str: ...

    @classmethod
    def presets(cls) -> list[str]:
        """The names that are each a whole entry of this kind."""
        return []

    @classmethod
    def recognises(cls, keys: Mapping[str, Any]) -> bool:
        """Whether an entry is meant to be of this kind, so that its errors speak of no other."""
        return str(keys.get("preset")) in cls.presets()

    @classmethod
    def read(cls, written: Any) -> Self:
        """From a preset's name or a mapping, as the user wrote it."""
        if isinstance(written, dict) and "engine" in written and "engine" not in cls.model_fields:
            problem = "this method is fitted by neither mcmc nor inla. Remove 'engine'."
            raise fault(problem, "engine")
        return cls.model_validate(written)

    @property
    @abstractmethod
    def capabilities(self) -> Capabilities: ...

    @abstractmethod
    def describe(self) -> list[str]:
        """Its definition and settings, in a few lines for reports and `simstudy models`."""

    @abstractmethod
    def method(self, settings: Settings) -> Method:
        """What fits it, in a study or to real data."""

    def identity(self) -> dict[str, object]:
        """What the entry says about the results, so without its name."""
        return self.model_dump(exclude={"name", "summary", "threshold"})

    @property
    def score(self) -> Score:
        return self.capabilities.score

    @property
    def own_threshold(self) -> float | None:
        """The risk that its score asks about, if that is not left to the study or the fit."""
        return None

    def summarised(self, shared: Summary) -> Summary:
        """The study's or the fit's summary, with any threshold of its own."""
        own = self.own_threshold
        return shared if own is None else shared.model_copy(update={"threshold": own})

    @property
    def scoring(self) -> str:
        """A clause on how an area gets its score, if its models' equations leave that open."""
        return ""

    @property
    def parts(self) -> dict[str, Model]:
        """The models of terms that an engine fits for it, by key."""
        return {}

    @property
    def all_terms(self) -> dict[str, Term]:
        """Of all its models, named as the results name them."""
        return {name: term for part in self.parts.values() for name, term in part.terms.items()}

    @property
    def has_terms_in_time(self) -> bool:
        return any(term.uses_periods for term in self.all_terms.values())

    @property
    def reads_time(self) -> bool:
        """Whether its results may depend on the order of the periods."""
        return self.has_terms_in_time if self.parts else self.capabilities.periods

    def with_default_engine(self, engine: Engine) -> Self:
        """Under a study's engine, if it has a choice and has not made it."""
        return self

    def with_options(self, engine: Engine | None, likelihood: Likelihood | None) -> Self:
        """Under the engine and likelihood that `fit` gives every entry that has a choice."""
        return self

    def with_terms(self, added: Mapping[str, Term]) -> Self:
        """With a term for each of these columns. A kind that `takes_terms` defines it."""
        raise NotImplementedError(f"{self.name} takes no added terms")


class WithThreshold(AnyEntry):
    """A kind whose score depends on the threshold. Its method's identity holds that."""

    threshold: Positive | None = None
    """Its own threshold of risk, in place of the study's or the fit's."""

    @property
    def own_threshold(self) -> float | None:
        return self.threshold


class Preset(AnyEntry):
    """A kind with one name, which is the default of its key `preset`."""

    preset: str
    """Which method it is."""
    name: str = Field(default="", min_length=1)
    """Its label in the results; by default, the preset's name."""

    @classmethod
    def presets(cls) -> list[str]:
        return [cls.model_fields["preset"].default]

    @model_validator(mode="before")
    @classmethod
    def _name_after_preset(cls, given: Any) -> Any:
        keys = {"preset": given} if isinstance(given, str) else given
        return {"name": cls.presets()[0]} | keys if isinstance(keys, dict) else keys

    @classmethod
    def refuse_misplaced(cls, key: str, family: type) -> None:
        """Refuse a key that it lacks and another preset of its family has."""
        for name, kind in preset_kinds().items():
            if issubclass(kind, family) and key in kind.model_fields.keys() - cls.model_fields:
                raise fault(f"goes with the preset {name}", key)


class Comparator(Preset):
    """A way to score areas that needs no sampler."""

    of_hidden: ClassVar[str] = "took each at its mean within its range at a risk of 1"
    """What it does with suppressed counts. It continues "Of the suppressed counts, SMR"."""

    @classmethod
    def read(cls, written: Any) -> Self:
        for key in written if isinstance(written, dict) else ():
            cls.refuse_misplaced(key, Comparator)
        return super().read(written)


def preset_kinds() -> dict[str, type[AnyEntry]]:
    """Every preset's kind, by its name."""
    kinds: dict[str, type[AnyEntry]] = {}
    for kind in METHODS.values():
        for name in kind.presets():
            if kinds.setdefault(name, kind) is not kind:
                raise InputError(
                    f"A plug-in adds a preset called '{name}', but there is one already."
                )
    return kinds


def read_entry(written: Any) -> AnyEntry:
    if isinstance(written, AnyEntry):
        return written
    preset_kinds()  # No plug-in may take a preset's place unnoticed.
    keys = written if isinstance(written, dict) else {"preset": written}
    return [kind for kind in METHODS.values() if kind.recognises(keys)][-1].read(written)


Entry = Annotated[AnyEntry, PlainValidator(read_entry), SerializeAsAny()]
"""The type of an entry as a study file writes it."""


def fitted_by(engine: Engine, entries: Iterable[AnyEntry]) -> list[str]:
    """The entries' names."""
    return [entry.name for entry in entries if entry.capabilities.engine == engine]


def with_models(entries: Iterable[AnyEntry]) -> list[AnyEntry]:
    """The entries for which an engine fits models of terms, and which so have a DIC."""
    return [entry for entry in entries if entry.parts]


def term_models(entries: Iterable[AnyEntry]) -> list[Model]:
    """The entries that are one model of terms."""
    return [part for one in entries if one.capabilities.takes_priors for part in one.parts.values()]


def detectors_among(entries: Iterable[AnyEntry]) -> list[AnyEntry]:
    """The entries that score areas by their trends."""
    return [entry for entry in entries if entry.capabilities.scores_trends]


def joint_models(entries: Iterable[AnyEntry]) -> list[str]:
    """The names of the entries that read several outcomes."""
    return [entry.name for entry in entries if entry.capabilities.outcomes]


def engine_pairs(entries: Iterable[AnyEntry]) -> dict[str, str]:
    """From the name of a model under inla to that of the first like it under mcmc."""
    models = term_models(entries)
    pairs: dict[str, str] = {}
    for approximated in (model for model in models if model.engine == "inla"):
        for other in models:
            is_alike = other.identity() == approximated.under("mcmc").identity()
            if is_alike and other.threshold == approximated.threshold:
                pairs.setdefault(approximated.name, other.name)
    return pairs
