"""What the sampler will take, from a model's terms and a panel's shape. Nothing is laid out.

The constants are measured on one core with AVX2, and `benchmarks.estimates` puts them to the test.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.core.fitting import BatchCost
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.latent.likelihood import LIKELIHOODS
from simstudy.counts.methods.method import BYTES_IN_FULL, SECONDS_IN_FULL, Depth
from simstudy.counts.models.fields import DEFAULT_BINS
from simstudy.counts.models.model import Model
from simstudy.counts.models.terms import MAX_GROUPS, MAX_LEVELS, SPLINE, TIME, Term
from simstudy.numerics.chains import SamplerSettings

ABREAST = 4
"""A study's fits of four chains each, in the kernel's 16 lanes."""
WARM_UP, BATCHES, SMALL_MODEL = 96, 64, 5000
"""As in the sampler's own modules, which import numba."""
LARGE_MAP = 20_000
"""On more areas than this, a study keeps no draws, and fewer and shorter batch sums."""
LEAN_BYTES = 1400
"""Of a fit on such a map, for each area."""
BLOCK = BATCHES * 16 * 4
"""The bytes of a segment's batch sums of one quantity in all lanes, or of a draw for each batch."""
SEGMENTS = 4
"""A record holds the worth of so many at most."""
USUALLY_IN_FLIGHT = 10
"""A study's fits: those in the lanes, and those that wait for others to fill them."""
SITES_IN_CACHE = 2000
AREA_FIELDS = {
    "iid": 0.17,
    "icar": 0.19,
    "leroux": 0.33,
    "proper_car": 0.33,
    "cressie_car": 0.33,
    "bym2": 0.48,
}
AREA_FIELDS |= {"laplace_car": 0.35, "spike": 0.5}
"""Microseconds an area in a sweep."""
BLENDS = {"leroux", "proper_car", "cressie_car", "ar1_car"}
HIDDEN_SLOWDOWN, HIDDEN_SLOWDOWN_IF_COSTLY = 2.0, 1.3
"""With a third of the counts hidden. Drawing them adds less to sweeps that are costly already."""
SWEEPS_FOR_PARAMETERS = 3
"""Times those that the risks alone need."""


class Part(NamedTuple):
    """What a term adds to a model."""

    sites: int
    microseconds: float
    """In a sweep of all lanes."""
    bytes: float
    """Of its moves, while they are built."""


def seconds_per_fit(
    model: Model, panel: Panel, settings: SamplerSettings, depth: Depth = Depth.RISKS
) -> float:
    """In a study, with every lane at work."""
    summaries = SECONDS_IN_FULL * panel.expected.size * (depth == Depth.FULL)
    panel = panel if model.needs_periods else panel.over_all_periods()
    areas, observations, parts = panel.graph.size, panel.expected.size, list(_parts(model, panel))
    sweep = 2 + 0.01 * observations + sum(part.microseconds for part in parts)
    sweep *= max(1, sum(part.sites for part in parts) / SITES_IN_CACHE) ** 0.22
    sweeps = _sweeps(model, panel, settings)
    if depth != Depth.RISKS:
        sweeps = min(sweeps * SWEEPS_FOR_PARAMETERS, WARM_UP + settings.max_sweeps)
    diagnostics = (6e-4 + 8e-6 * areas) * math.sqrt(sweeps / 600)
    return 1e-6 * sweep * sweeps / ABREAST + diagnostics + summaries


def slowdown_if_hidden(model: Model) -> float:
    over_observations = any(term.over_observations for term in model.terms.values())
    is_costly = over_observations or LIKELIHOODS[model.likelihood].is_logistic
    return HIDDEN_SLOWDOWN_IF_COSTLY if is_costly else HIDDEN_SLOWDOWN


def batch_cost(model: Model, panel: Panel, draws: int = 1, reads_signs: bool = False) -> BatchCost:
    """In a study that keeps so many draws for each batch of sweeps."""
    reads_signs = reads_signs or bool(model.spike)
    monitors, parts = panel.graph.size * (1 + reads_signs), list(_parts(model, panel))
    trace, diagnostics = BLOCK * (1 + draws) * monitors, 3 * BLOCK * draws * monitors
    program, in_flight = _program_bytes(panel, parts), trace * SEGMENTS / ABREAST
    if not reads_signs:  # Shorter segments than a trend detector's, read a few areas at a time.
        trace, diagnostics = trace // 2, 0
        in_flight = LEAN_BYTES * monitors if monitors > LARGE_MAP else in_flight
    return BatchCost(
        shared_bytes=program + trace + diagnostics,
        bytes_in_flight=in_flight,
        most_in_flight=USUALLY_IN_FLIGHT,
        abreast=ABREAST,
        set_up_seconds=0.015 * len(parts) + 5e-9 * program,
    )


def draws_in_full(sites: int) -> int:
    """For each batch of sweeps. The criteria gain from more, and several fits are in memory."""
    return 4 if sites <= SMALL_MODEL // 5 else 2 if sites <= SMALL_MODEL else 1


def batch_cost_in_full(model: Model, panel: Panel) -> BatchCost:
    """With the draws of every site, unless the areas' risks say it all."""
    results = BYTES_IN_FULL * panel.expected.size
    panel = panel if model.needs_periods else panel.over_all_periods()
    sites = sum(part.sites for part in _parts(model, panel))
    draws = draws_in_full(sites)
    cost = batch_cost(model, panel, draws)
    trace = BLOCK * (panel.graph.size * (1 + draws) + sites * draws * model.needs_periods)
    return cost._replace(
        # The kernel's own segment, and the copies that join one fit's to be read.
        shared_bytes=cost.shared_bytes + 3 * trace,
        bytes_in_flight=trace * SEGMENTS / ABREAST,
        bytes_per_data_set=results,
    )


def single_fit_bytes(
    model: Model, panel: Panel, settings: SamplerSettings, keeps_latent: bool, reads_signs: bool
) -> tuple[float, float]:
    """Of real data, with a chain in every lane: the peak, and the draws that are left after it."""
    panel = panel if model.needs_periods else panel.over_all_periods()
    reads_signs = reads_signs or bool(model.spike)
    parts, monitors = list(_parts(model, panel)), panel.graph.size * (1 + reads_signs)
    sites, draws = sum(part.sites for part in parts), kept_draws(model, panel, settings, 16)
    kept = sites if keeps_latent or model.needs_periods or model.area_levels else 0
    record = SEGMENTS * BLOCK * (monitors * (1 + draws) + kept * draws)
    # The kernel's own segment, and the copies that join the others to be read.
    copies = record / SEGMENTS + BLOCK * (9 * monitors + 7 * kept * draws)
    return _program_bytes(panel, parts) + record + copies, record


def kept_draws(model: Model, panel: Panel, settings: SamplerSettings, chains: int) -> int:
    """For each batch of sweeps, where the kept draws themselves must show `min_ess`."""
    is_small = sum(part.sites for part in _parts(model, panel)) <= SMALL_MODEL
    return max(1 + is_small, _first_sweeps(settings, chains) // BATCHES)


def _program_bytes(panel: Panel, parts: list[Part]) -> float:
    return 600 * panel.expected.size + sum(part.bytes + 700 * part.sites for part in parts)


def _first_sweeps(settings: SamplerSettings, chains: int) -> int:
    wanted = math.ceil(min(settings.min_ess / chains, settings.max_sweeps / 2))
    return max(BATCHES, 1 << (wanted - 1).bit_length())


def _sweeps(model: Model, panel: Panel, settings: SamplerSettings) -> float:
    """Typical ones. How fast the sds mix depends on the counts, which are not drawn yet."""
    kinds = {
        term.field for term in model.terms.values() if term.over == "area" or term.over_observations
    }
    usual = 620.0
    if "own_walks" in kinds:  # An area's own variance mixes slowly when its counts say little.
        usual = 2500 * (1 + 12 / max(0.3, float(np.quantile(panel.expected, 0.05))))
    elif kinds & {"mixture", "laplace_car", "spike"}:
        usual = 3000
    elif kinds & {"icar", "bym2", *BLENDS}:
        # Without independent effects beside it, a smooth field takes every outlier itself.
        usual = 2400 if kinds & BLENDS else 900 if kinds & {"iid", "bym2"} else 1600
        usual *= (panel.graph.size / 120) ** 0.1
    least = 2 * _first_sweeps(settings, 16 // ABREAST)
    return WARM_UP + max(least, min(usual * settings.effort, settings.max_sweeps))


def _parts(model: Model, panel: Panel) -> Iterator[Part]:
    # Counts that can be summed are pooled by area or by period, and a move reads only the pools.
    pooled = not LIKELIHOODS[model.likelihood].is_logistic
    for term in model.terms.values():
        part = (
            _over_observations(term, panel)
            if term.over_observations
            else _term(term, panel, pooled)
        )
        yield from [part] * (4 if term.times == SPLINE else 1)
    if model.own_parameter:
        yield Part(1, 0.3 * panel.expected.size, 0)


def _term(term: Term, panel: Panel, pooled: bool) -> Part:
    areas, observations = panel.graph.size, panel.expected.size
    if term.over == "area":
        on_observations = 0.035 if term.times else 0
        if not pooled:  # Each level of a smooth field's regions is another pass over them all.
            on_observations = 0.08 if term.field == "iid" else 0.22
        microseconds = AREA_FIELDS.get(term.field, 0.2) * areas + on_observations * observations
        return Part(areas * (1 + (term.field == "bym2")), microseconds, 300 * observations)
    sites = _levels(term, panel)
    if pooled and not term.covariates:
        in_time = term.over or term.times in (TIME, SPLINE)
        return Part(sites, 0.004 * observations if in_time else 0, 100 * observations)
    # Each of a walk's moves is a shape over all its steps, and so reads every observation.
    passes = {"iid": 1, "rw1": 2 * sites, "rw2": 2 * sites}.get(term.field, sites)
    return Part(sites, 0.06 * passes * observations, 100 * passes * observations)


def _levels(term: Term, panel: Panel) -> int:
    if term.is_categorical:
        most = MAX_LEVELS if term.is_fixed else MAX_GROUPS
        return min(most, len(np.unique(panel.covariates[str(term.over)])))
    if term.over_covariate:
        return term.bins or DEFAULT_BINS
    return len(panel.periods) if term.over else 1


def _over_observations(term: Term, panel: Panel) -> Part:
    """A move of a walk in time reads every period, so those terms grow with their square."""
    periods, observations = len(panel.periods), panel.expected.size
    # Larger maps add moves of whole regions, of which the coarsest are few.
    regions = min(2.2, 1 + math.log(max(1, panel.graph.size / 32), 4))
    microseconds, size = {
        "I": (0.18, 500),
        "II": (0.14 + 0.025 * periods, 300 * periods),
        "III": (0.32, 1500 * regions),
        "IV": ((0.2 + 0.085 * periods) * regions**0.4, 1600 * periods * regions),
        "ar1_car": (0.7, 5000 * regions),
        "mixture": (1.1, 1000),
        "own_walks": (0.3, 300 * periods),
    }[term.type or term.field]
    return Part(observations, microseconds * observations, size * observations)
