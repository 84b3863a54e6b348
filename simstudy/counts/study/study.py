"""A study of counts that has been read and checked."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from simstudy.core.cells import FACTORS, MAP, PRIOR, TRUTH, Cell, factors_with
from simstudy.core.errors import InputError
from simstudy.core.fitting import Correction, Task
from simstudy.core.seeding import fingerprint
from simstudy.core.user_code import PythonCode, RunsCode, code_in
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.data.standardise import Standardisation
from simstudy.counts.data.suppression import bounds_of
from simstudy.counts.measures.settings import USUAL_TARGETS, EvaluationSettings
from simstudy.counts.methods.method import CountSource, Depth, Method, Settings
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import term_models
from simstudy.counts.models.sensitivity import require_refits
from simstudy.counts.simulate.generator import Generator
from simstudy.counts.simulate.spots import PlantedSpots
from simstudy.counts.simulate.truth import Traits, TruthName, Variant
from simstudy.counts.study.factors import placeholders, written_at
from simstudy.counts.study.geography import Geography
from simstudy.counts.study.schema import StudySpec, truth_keys
from simstudy.numerics.binomials import Binomials
from simstudy.study.base import BaseStudy, copy_input
from simstudy.study.document import Document
from simstudy.study.map_spec import map_files


@dataclass(frozen=True, eq=False)
class Study(BaseStudy):
    spec: StudySpec
    generator: Generator
    methods: dict[str, Method]
    under_priors: dict[tuple[str, str], Method]
    """By the method's name and the level of the factor `prior`."""
    method_files: dict[int, Path]
    """The files that entries of `models` name, by the entry's position."""
    observed: ObservedData | None = None
    """The real counts, if the study has `data`."""
    measure_code: dict[str, PythonCode] = field(default_factory=dict)
    """That of `evaluation.measures`, by name."""
    geographies: dict[str | None, Geography] = field(default_factory=dict)
    """What the generators were made from, by the level of the factor `map`."""

    @property
    def standardisation(self) -> Standardisation:
        """Where each simulated data set's expected counts come from."""
        if self.observed:
            return self.observed.standardisation
        is_own = self.spec.standardise == "internal" or self.spec.counts.total
        return Standardisation.OWN_RATE if is_own else Standardisation.FIXED

    @property
    def suppressed(self) -> tuple[int, int] | None:
        """The range in which simulated counts are hidden."""
        return suppressed_range(self.spec, self.observed)

    @property
    def input_files(self) -> list[Path]:
        folder, files = self.path.parent, list(self.method_files.values())
        files += [path for code in code_in(self.spec.models) for path in code.paths(folder)]
        truths = code_in(self.spec.truth_specs)
        files += [path for code in truths for path in code.paths(folder)]
        files += [path for code in self.evaluation.measures for path in code.paths(folder)]
        files += [folder / file for file in self.spec.truth_files.values()]
        for geography in self.spec.geographies.values():
            files += [folder / geography.baseline.file] if geography.baseline.file else []
            files += map_files(geography.map, folder)
        if self.spec.data and self.spec.map:
            files += [folder / file for file in self.spec.data.files.values()]
            files += map_files(self.spec.map, folder)
        return list(dict.fromkeys(files))

    @property
    def evaluation(self) -> EvaluationSettings:
        """The file's settings. A study of real counts must end in a cutoff, so it has targets."""
        given = self.spec.evaluation
        if self.spec.data is None or given.target_rules:
            return given
        return given.model_copy(update={"targets": USUAL_TARGETS})

    def allows_level(self, factor: str, level: float) -> bool:
        if factor in self.spec.own_factors:
            return False
        try:
            TypeAdapter(FACTORS[factor].level).validate_python(level)
        except ValidationError:
            return False
        return True

    def truth_of(self, cell: Cell) -> Traits:
        return self.generator.part(cell).traits

    def first_cells(self, *factors: str) -> list[Cell]:
        """The first data cell at each combination of these factors, which the study may lack."""
        first: dict[Cell, Cell] = {}
        for cell in self.data_cells:
            first.setdefault(cell.only(*factors), cell)
        return list(first.values())

    @cached_property
    def placements(self) -> dict[Cell, Cell]:
        """The first data cell at each set of the levels that decide which areas are to be found."""
        first: dict[Cell, Cell] = {}
        moving = [*factors_with(moves_areas=True), *self.spec.own_factors]
        for cell in self.first_cells(*moving):
            own = self.generator.varied_by.get(cell.get(TRUTH), ())
            used = cell.only(MAP, TRUTH, *self.truth_of(cell).factors, *own)
            first.setdefault(used.only(*moving), cell)
        return first

    def method(self, cell: Cell, name: str) -> Method:
        """A method as it is fitted in a cell."""
        return self.under_priors.get((name, cell.get(PRIOR, "")), self.methods[name])

    def data_identity(self, cell: Cell, name: str) -> str:
        """A fingerprint of all that a method sees of a cell's data."""
        method, panel = self.methods[name], self.generator.panel(cell, periods=True)
        identity = self.generator.identity(cell, method.uses_periods)
        if method.entry.capabilities.outcomes and (others := self.generator.part(cell).others):
            identity = fingerprint(identity, others.identity)
        return method.data_identity(identity, panel)

    def task(self, cell: Cell, name: str) -> Task:
        periods = self.methods[name].uses_periods
        panel = self.generator.panel(cell, periods)
        method = self.method(cell, name).in_cell(cell, panel)
        return Task(
            method,
            CountSource(periods, method.entry.capabilities.trials),
            self.data_identity(cell, name),
            method.seconds_per_fit(panel) * (method.slowdown_if_hidden() if self.suppressed else 1),
            panel.expected.size,
            method.batch_cost(panel),
            method.is_recorded,
            method.replicates_per_seed,
            self.generator.part(cell).identity_of_stream(cell),
        )

    def corrections(self, cell: Cell, name: str) -> tuple[Correction, ...]:
        return self.methods[name].corrections(self.generator.panel(cell, True))

    def drawing(self, binomials: Binomials) -> Self:
        return replace(self, generator=self.generator.drawing(binomials))

    def _copy_truths(self, content: dict[str, Any], folder: Path) -> None:
        def write(name: TruthName, keys: str, value: object) -> None:
            levels = name.levels if isinstance(name, Variant) else Cell()
            way = *truth_keys(name), *keys.split(".")
            holder, key = written_at(content, self.spec.own_factors, levels, *way)
            if levels.keys().isdisjoint(placeholders(holder[key])):  # Else variants differ in it.
                holder[key] = value

        for name, background in self.spec.fitted_backgrounds.items():
            # Written out, so that no other machine or version can fit them otherwise.
            fitted = {key: str(value).lower() for key, value in background.model_dump().items()}
            write(name, "background", fitted)
        copies: dict[str, str] = {}
        for number, ((name, keys), file) in enumerate(self.spec.truth_files.items(), 1):
            if file not in copies:
                copies[file] = copy_input(self.path.parent / file, folder, f"truth-{number}")
            write(name, f"{keys}.file", copies[file])
        for number, (name, truth) in enumerate(self.spec.truth_specs.items(), 1):
            if keys := truth.traits.code:
                frozen = truth.at(keys).freeze(self.path.parent, folder, f"generator-{number}")
                for key, value in frozen.items():
                    write(name, f"{keys}.{key}", value)

    def _copy_inputs(self, content: dict[str, Any], folder: Path) -> None:
        for number, (name, geography) in enumerate(self.spec.geographies.items(), 1):
            written, suffix = (
                (content, "") if name is None else (content["maps"][name], f"-{number}")
            )
            self._copy_map(geography.map, written["map"], folder, suffix)
            if geography.baseline.file:
                source = self.path.parent / geography.baseline.file
                written["baseline"]["file"] = copy_input(source, folder, f"baseline{suffix}")
        if self.spec.data and self.spec.map:
            self._copy_map(self.spec.map, content["map"], folder, "")
            for key, file in self.spec.data.files.items():
                stem = "data" if key == "file" else key
                content["data"][key] = copy_input(self.path.parent / file, folder, stem)
        self._copy_truths(content, folder)
        for position, measure in enumerate(self.evaluation.measures):
            listed = content["evaluation"]["measures"]
            copies = measure.freeze(self.path.parent, folder, f"measure-{position}")
            listed[position] = listed[position] | copies
        for position, entry in enumerate(self.spec.models):
            if isinstance(entry, RunsCode):
                copies = entry.freeze(self.path.parent, folder, f"method-{position}")
                content["models"][position] = content["models"][position] | copies
            elif position in self.method_files:
                source = self.method_files[position]
                content["models"][position]["file"] = copy_input(
                    source, folder, f"method-{position}"
                )


def suppressed_range(spec: StudySpec, real: ObservedData | None) -> tuple[int, int] | None:
    """That of `counts.suppress`, or else the commonest in the real table."""
    if spec.counts.suppress:
        return bounds_of(spec.counts.suppress)
    return real.cells.ranges[0] if real and real.cells else None


def build_methods(document: Document, spec: StudySpec, shares_totals: bool) -> dict[str, Method]:
    """By name, in the file's order. `shares_totals` if one fit of totals serves every scenario."""
    method_files(document, spec)  # A missing file is reported at its key.
    for position, entry in enumerate(spec.models):
        if reason := entry.capabilities.not_in_studies:
            raise document.error(reason, "models", position)
    settings = replace(_settings(document, spec), splits_totals=shares_totals)
    return {entry.name: entry.method(settings) for entry in spec.models}


def method_files(document: Document, spec: StudySpec) -> dict[int, Path]:
    """The file that an entry's `file` key names, by the entry's position."""
    files = {
        position: document.path.parent / name
        for position, entry in enumerate(spec.models)
        if (name := entry.capabilities.file)
    }
    for position, file in files.items():
        if not file.is_file():
            problem = f"there is no file {file} (paths are relative to the study file)"
            raise document.error(problem, "models", position, "file")
    return files


def under_priors(document: Document, spec: StudySpec) -> dict[tuple[str, str], Method]:
    """By the model's name and the level of the factor `prior`."""
    sets, settings = spec.prior_sensitivity or {}, _settings(document, spec)
    try:
        require_refits(sets, spec.models)
    except InputError as error:
        raise document.error(str(error), "prior_sensitivity") from None
    return {
        (model.name, level): priors.apply(model).method(settings)
        for level, priors in sets.items()
        for model in term_models(spec.models)
    }


def _settings(document: Document, spec: StudySpec) -> Settings:
    summary = Summary(threshold=spec.threshold, relative_to=spec.relative_to)
    folder = document.path.parent
    settings = Settings(spec.sampler, spec.inla, summary, folder, spec.factors, depth=_depth(spec))
    return replace(settings, fixed_total=spec.counts.total)


def _depth(spec: StudySpec) -> Depth:
    """A study is about estimates if a truth has nothing to be found, other than a planted null."""
    truths = [one.traits for one in spec.truth_specs.values() if not isinstance(one, PlantedSpots)]
    is_about_estimates = any(truth.code or not truth.has_hot for truth in truths)
    if is_about_estimates if spec.fits_in_full is None else spec.fits_in_full:
        return Depth.FULL
    return Depth.PARAMETERS if is_about_estimates else Depth.RISKS
