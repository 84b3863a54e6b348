"""Plan a fit of counts, fit each model in turn, and save the draws."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy import __version__
from simstudy.core.errors import InputError, notice
from simstudy.core.fitting import Announce
from simstudy.core.machine import memory_limits, shortfall
from simstudy.core.platforms import file_name
from simstudy.core.seeding import derive_seed
from simstudy.core.text import distinct
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.fit.forecasts import with_forecast
from simstudy.counts.fit.groups import with_groups
from simstudy.counts.fit.inputs import Inputs, method_of
from simstudy.counts.fit.residuals import has_crude_expected
from simstudy.counts.fit.spec import OWN, CountFitSpec
from simstudy.counts.fit.tables import check_outputs, derives, table_names, tabulate, with_derived
from simstudy.counts.methods.latent.likelihood import LIKELIHOODS
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.latent.strata import over_strata
from simstudy.counts.methods.method import Method
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.models.entries import AnyEntry, fitted_by, term_models
from simstudy.counts.models.model import Model
from simstudy.fitting.folder import Analysis, Plan

MAX_NAME_CHARACTERS = 50
BYTES_PER_OBSERVATION = 400
"""Of a model's summaries, and of its rows in the tables."""
BYTES_PER_SITE = 4 * 4096
"""Of a copy of a site's joint draws, as many as are usually kept."""


def safe_names(names: Iterable[str], taken: Sequence[str] = ()) -> dict[str, str]:
    """For each name, one that suits any file system and netCDF, distinct whatever the case."""
    stems = {
        name: file_name(re.sub(r"[^\w-]+", "_", name).lstrip("-")[:MAX_NAME_CHARACTERS] or "_")
        for name in names
    }
    return dict(zip(stems, distinct(stems.values(), taken), strict=True))


def write_draws(path: Path, posterior: Posterior, panel: Panel, model: str) -> None:
    import h5netcdf
    import h5py

    draws = posterior.draws
    chains, length = next(iter(draws.values())).values.shape[:2]
    levels = {f"level_{name}": effect.levels for name, effect in posterior.effects.items()}
    used = {dimension for one in draws.values() for dimension in one.dimensions}
    labels: dict[str, Sequence[str]] = {"area": panel.graph.ids, "period": panel.periods}
    labels |= {name: texts for name, texts in levels.items() if name in used}
    axes = safe_names(["chain", "draw", *labels])
    # Before 3.15, h5py stamps ordered groups with the time, so equal fits would differ in bytes.
    with h5netcdf.File(path, "w", track_order=h5py.version.version_tuple >= (3, 15)) as file:
        group = file.create_group("posterior")
        group.attrs.update(
            model=model, inference_library="simstudy", inference_library_version=__version__
        )
        for name, size in [("chain", chains), ("draw", length)]:
            group.dimensions[name] = size
            group.create_variable(name, (name,), data=np.arange(size))
        for dimension, texts in labels.items():
            name = axes[dimension]
            group.dimensions[name] = len(texts)
            group.create_variable(name, (name,), h5py.string_dtype())[:] = np.array(texts, object)
        for name, variable in safe_names(draws, taken=list(axes.values())).items():
            dimensions = ("chain", "draw", *(axes[one] for one in draws[name].dimensions))
            group.create_variable(variable, dimensions, data=draws[name].values)


def bytes_needed(methods: Iterable[Method], panel: Panel, spec: CountFitSpec) -> dict[str, float]:
    """By the entry's name, at the peak of its fit, with what is kept of those before it."""
    needs, held = {}, 0.0
    for method in methods:
        working, draws = method.posterior_bytes(panel, spec.save_draws)
        held += BYTES_PER_OBSERVATION * panel.expected.size
        needs[method.entry.name] = held + working
        held += draws * spec.save_draws
    return needs


def peak_bytes(inputs: Inputs) -> dict[str, float]:
    """As `bytes_needed`, with the draws that strata and derived quantities keep."""
    spec = inputs.spec
    methods = [method_of(entry, spec) for entry in inputs.entries]
    needs = bytes_needed(methods, (inputs.data.by_stratum or inputs.data.counts).panel, spec)
    for model in inputs.models if inputs.data.by_stratum or derives(inputs) else ():
        panel = inputs.counts_of(model).panel
        kept = method_of(model, spec).posterior_bytes(panel, True)[1]
        needs[model.name] += max(kept, BYTES_PER_SITE * lay_out(model, panel).size)
    return needs


def _require_memory(inputs: Inputs) -> None:
    """Of every model before the first is fitted. A fit's chains cannot be run in parts."""
    spec, limits, needs = inputs.spec, memory_limits(), peak_bytes(inputs)
    name = max(needs, key=needs.__getitem__)
    if spec.sampler.min_ess > 2048:  # Up to there, hardly more draws are kept.
        otherwise = "ask for a lower --min-ess"
    elif spec.save_draws:
        otherwise = "leave out --save-draws"
    elif name in fitted_by("mcmc", inputs.models):
        otherwise = "try --engine inla, which keeps no draws"
    else:
        otherwise = "fit fewer areas or periods"
    if reason := shortfall(limits, needs[name], f"Fitting {name}", otherwise):
        raise InputError(reason)


def criteria_differ(counts: Counts, models: Iterable[Model]) -> bool:
    """Whether some models see the range of each hidden stratum, and others that of the total."""
    has_strata = counts.hidden is not None and bool((counts.hidden.share < 1 - 1e-9).any())
    return has_strata and len({LIKELIHOODS[one.likelihood].totals_suffice for one in models}) > 1


def analyse(inputs: Inputs, announce: Announce) -> Analysis:
    if criteria_differ(inputs.data.counts, inputs.models):
        notice(
            "Poisson models take each hidden stratum's range, and the others only that of the "
            "total. Do not compare a Poisson model's DIC, WAIC or CPO with theirs."
        )
    posteriors = {entry.name: _fit(inputs, entry, announce) for entry in inputs.entries}
    tables = tabulate(inputs, posteriors)
    nonconvergences = {
        name: one.nonconvergence for name, one in posteriors.items() if one.nonconvergence
    }
    if inputs.spec.prior_sensitivity:
        from simstudy.counts.fit.sensitivity import compare_priors

        fits = {m.name: _refit(inputs, m, posteriors[m.name], announce) for m in inputs.models}
        tables |= compare_priors(inputs, fits)
        nonconvergences |= {
            f"{model} under the priors {prior}": one.nonconvergence
            for model, by_prior in fits.items()
            for prior, one in by_prior.items()
            if one.nonconvergence and one is not posteriors[model]
        }
    traces = {name: posteriors[name].traces for name in fitted_by("mcmc", inputs.entries)}

    def save(path: Path, model: str) -> None:
        write_draws(path, posteriors[model], inputs.data.counts.panel, model)

    return Analysis(tables, nonconvergences, traces, save)


def plan_fit(inputs: Inputs) -> Plan:
    check_outputs(inputs)
    for entry in inputs.entries:
        if obstacle := method_of(entry, inputs.spec).obstacle():
            raise InputError(obstacle)
    _require_memory(inputs)
    saved = [model.name for model in inputs.sampled] if inputs.spec.save_draws else []
    draws = {model: f"draws/{stem}.nc" for model, stem in safe_names(saved).items()}
    description = {
        "models": [entry.model_dump(mode="json", exclude_none=True) for entry in inputs.entries],
        "origin": inputs.origin,
        "crude_expected": has_crude_expected(inputs.data),
        "hidden_counts": inputs.data.counts.hidden is not None,
        "periods": inputs.data.counts.panel.periods,
        "by_stratum": inputs.data.by_stratum is not None,
    }
    per_area = {"areas": None, "rates": "kind", "area_effects": "term", "outcomes": "outcome"}
    tables = table_names(inputs)
    return Plan(inputs.spec, inputs.map, inputs.files, tables, description, per_area, draws)


def _refit(
    inputs: Inputs, model: Model, as_written: Posterior, announce: Announce
) -> dict[str, Posterior]:
    """By the name of the priors. Empty for a model without random terms."""
    if all(term.is_fixed for term in model.terms.values()):
        notice(f"{model.name} has no random terms, so it is not refitted under other priors.")
        return {}
    fits = {OWN: as_written}
    for name, priors in (inputs.spec.prior_sensitivity or {}).items():
        changed = priors.apply(model)
        fits[name] = as_written if changed == model else _fit(inputs, changed, announce, name)
    return fits


def _fit(
    inputs: Inputs, entry: AnyEntry, announce: Announce, priors: str | None = None
) -> Posterior:
    """`priors` names the set of a refit, whose draws are not saved."""
    spec = inputs.spec.model_copy(update={"save_draws": False}) if priors else inputs.spec
    equation = "".join(f": {model.equation}" for model in term_models([entry]))
    announce(f"Fitting {entry.name}{f' under the priors {priors}' if priors else equation}")
    counts = inputs.counts_of(entry)
    posterior = posterior_of(method_of(entry, spec), counts, spec, announce)
    with threadpool_limits(1):
        for model in term_models([entry]):
            if counts.panel.strata > 1:
                rng = np.random.default_rng(derive_seed(spec.seed, "strata", model.identity()))
                latent, summary = lay_out(model, counts.panel), model.summarised(spec.summary)
                posterior = over_strata(posterior, latent, inputs.data.counts, summary, rng)
            posterior = posterior if priors else with_derived(inputs, model, posterior)
        if not priors:
            posterior = with_groups(inputs, entry, with_forecast(inputs, entry.name, posterior))
    return replace(posterior, joint=None, group_risks=None)


def posterior_of(
    method: Method, counts: Counts, spec: CountFitSpec, announce: Announce
) -> Posterior:
    method.prepare(announce)
    with threadpool_limits(1):  # The number of threads can change how sums are rounded.
        return method.posterior(method.as_read(counts), spec.seed, spec.save_draws)
