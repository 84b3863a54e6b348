"""From a study file to a study of counts, reading and checking everything that it names."""

from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import PydanticCustomError

from simstudy.core.cells import MAP, SCALE_FACTOR, Cell, describe_cell, factors_with
from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts
from simstudy.counts.data.standardise import Standardiser
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.methods.latent.units import notice_informative_defaults
from simstudy.counts.simulate.generator import Generator, TruthGenerator
from simstudy.counts.simulate.standardised import StandardisedGenerator
from simstudy.counts.simulate.suppressed import SuppressingGenerator
from simstudy.counts.simulate.truth import TruthName, TruthSpec, Variant
from simstudy.counts.simulate.variation import fit_background
from simstudy.counts.study.checks import (
    check_cases,
    check_counts,
    check_given_counts,
    check_grid,
    check_scenarios,
    match_areas,
)
from simstudy.counts.study.geography import (
    Geography,
    read_data,
    read_geography,
    with_data_completed,
)
from simstudy.counts.study.outcomes import check_outcomes, other_outcomes
from simstudy.counts.study.schema import StudySpec, truth_keys
from simstudy.counts.study.study import (
    Study,
    build_methods,
    method_files,
    suppressed_range,
    under_priors,
)
from simstudy.runner.measuring import table_columns
from simstudy.study.base import BaseStudy
from simstudy.study.document import Document, read_document
from simstudy.study.loading import load_any_study
from simstudy.study.map_spec import find_input


class _EvaluationOnly(BaseModel):
    evaluation: EvaluationSettings = EvaluationSettings()


def build_study(document: Document, spec: StudySpec) -> Study:
    check_outcomes(document, spec)
    spec = _with_truths_completed(document, spec)
    spec = with_data_completed(document, spec) if spec.data else spec
    real = read_data(document, spec) if spec.data else None
    if real and real.observed:
        spec = _with_fitted_backgrounds(document, spec, real.observed.counts)
    needs_split = real and real.standardiser and real.standardiser.needs_split
    hides = suppressed_range(spec, real.observed if real else None)
    shares_totals = spec.counts.splits_totals and not needs_split and not hides
    methods = build_methods(document, spec, shares_totals)
    check_grid(document, spec, methods, shares_totals)
    geographies = [real] if real else [read_geography(document, spec, n) for n in spec.geographies]
    generator = Generator(
        {
            (geography.name, name): _generator(document, spec, geography, name, truth)
            for geography in geographies
            for name, truth in spec.truth_specs.items()
        },
        spec.varied_by,
    )
    study = Study(
        document,
        spec,
        {geography.name: geography.map for geography in geographies},
        generator,
        methods,
        under_priors(document, spec),
        method_files(document, spec),
        real.observed if real else None,
        spec.evaluation.measure_code(document.path.parent),
        {geography.name: geography for geography in geographies},
    )
    for geography in geographies:
        _check_methods(study, geography)
    if spec.own_factors:
        try:
            table_columns(study)
        except InputError as error:
            raise document.error(f"{error} Choose another.", "factors") from None
    return study


def load_study(path: Path | str, replicates: int | None = None) -> Study:
    """Read a study file, for what can only be done with a study of counts."""
    return require_counts(load_any_study(path, replicates))


def require_counts(study: BaseStudy) -> Study:
    if not isinstance(study, Study):
        raise InputError(
            f"{study.spec.name} is a study of {study.kind.noun}, and this needs a study of "
            "counts. To look into one of its data sets, write them with `simstudy simulate` and "
            "give that one to `simstudy fit`."
        )
    return study


def load_evaluation(path: Path | str) -> EvaluationSettings:
    """A study file's `evaluation` alone. Its input files need not exist."""
    return read_document(Path(path)).validate(_EvaluationOnly).evaluation


def _with_truths_completed(document: Document, spec: StudySpec) -> StudySpec:
    for (name, keys), file in spec.truth_files.items():
        find_input(document, file, *truth_keys(name), *keys.split("."))
    truths = spec.truth_specs
    factors = [name for name in factors_with(bears_on="risks") if name in spec.factors]
    for name, truth in truths.items():
        try:
            truths[name] = truth.completed(document.path.parent, factors)
        except InputError as error:
            raise document.error(str(error), *truth_keys(name)) from None
    spec = spec.with_truths(truths)
    try:
        spec.require_suitable_truths()
    except PydanticCustomError as error:
        raise document.error(error.message(), *(error.context or {})["keys"]) from None
    return spec


def _with_fitted_backgrounds(document: Document, spec: StudySpec, counts: Counts) -> StudySpec:
    truths, fit = spec.truth_specs, cache(partial(fit_background, counts))
    for name, background in spec.fitted_backgrounds.items():
        if background.awaits_fit:
            try:
                truths[name] = _replaced(truths[name], "background", fit(background))
            except InputError as error:
                raise document.error(str(error), *truth_keys(name), "background") from None
    return spec.with_truths(truths)


def _generator(
    document: Document, spec: StudySpec, geography: Geography, name: TruthName, truth: TruthSpec
) -> TruthGenerator:
    """That of one truth on one map, once it has passed every check."""
    keys = truth_keys(name)
    truth = _resolved(document, geography, truth, keys)
    try:
        hidden = suppressed_range(spec, geography.observed)
        generator = generator_of(spec, geography, truth, hidden)
        bounds = generator.highest(Cell(scale_factor=max(spec.factors[SCALE_FACTOR])), spec.factors)
    except InputError as error:
        at = f"at {describe_cell(name.levels)}: " if isinstance(name, Variant) else ""
        raise document.error(geography.locate(f"{at}{error}"), *keys) from None
    if generator.surface.counts is not None:
        check_given_counts(document, spec, generator.surface.counts, keys)
    check_cases(document, spec, geography, bounds)
    check_scenarios(document, spec, geography, generator.baseline, bounds)
    check_counts(document, spec, geography, generator)
    return generator.coupled() if spec.common_random_numbers else generator


def generator_of(
    spec: StudySpec, geography: Geography, truth: TruthSpec, hidden: tuple[int, int] | None
) -> TruthGenerator:
    """Unchecked. `hidden` is the range of the counts that are suppressed."""
    design = spec.seed, geography.baseline, truth, spec.scenarios, spec.counts
    rows, real = geography.standardiser, geography.observed
    if hidden:
        rows, cells = (
            rows or Standardiser.of_panel(geography.baseline),
            real.cells if real else None,
        )
        return SuppressingGenerator(*design, rows, real, bounds=hidden, cells=cells)
    made = StandardisedGenerator(*design, rows, real) if rows else TruthGenerator(*design)
    made.others = other_outcomes(spec, geography, truth, made.baseline)
    return made


def resolved_truths(study: Study) -> dict[tuple[str | None, TruthName], TruthSpec]:
    """As its generators were given them, by the map and the truth."""
    return {
        (geography.name, name): _resolved(study.document, geography, truth, truth_keys(name))
        for geography in study.geographies.values()
        for name, truth in study.spec.truth_specs.items()
    }


def _resolved(
    document: Document, geography: Geography, truth: TruthSpec, keys: tuple[str, ...]
) -> TruthSpec:
    """The truth with its files found, and its areas spelt as the map spells them."""
    for below in truth.traits.files:
        if file := find_input(document, truth.at(f"{below}.file"), *keys, *below.split(".")):
            truth = _replaced(truth, f"{below}.file", str(file))
    for below in truth.traits.areas:
        if areas := truth.at(below):
            matched = match_areas(document, geography, areas, (*keys, *below.split(".")))
            truth = _replaced(truth, below, matched)
    return truth


def _replaced(spec: Any, keys: str, value: object) -> Any:
    key, _, below = keys.partition(".")
    value = _replaced(getattr(spec, key), below, value) if below else value
    return spec.model_copy(update={key: value})


def _check_methods(study: Study, geography: Geography) -> None:
    # The panels of a map's cells all have the same shape.
    cell = next(cell for cell in study.cells if cell.get(MAP) == geography.name)
    for position, method in enumerate(study.methods.values()):
        try:
            method.check(panel := study.generator.panel(cell, method.uses_periods))
            notice_informative_defaults(study.spec.models[position], panel)
        except InputError as error:
            raise study.document.error(geography.locate(error), "models", position) from None
