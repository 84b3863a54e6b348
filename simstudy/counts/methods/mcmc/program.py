"""From a latent model and its directions to the flat arrays of one sweep."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.latent.outcomes import JointModel
from simstudy.counts.methods.mcmc.directions import (
    RELAXATION,
    Block,
    choose_directions,
)
from simstudy.counts.methods.mcmc.kernel.records import STEP, Action, Program
from simstudy.counts.methods.mcmc.lines import ANY_POOL, build_lines, pack
from simstudy.counts.methods.mcmc.own_moves import build_local_scales, build_own_terms, own_moves
from simstudy.counts.methods.mcmc.scales import build_scales, scale_moves
from simstudy.counts.methods.mcmc.sharing import build_sharing
from simstudy.counts.models.fields import Field
from simstudy.numerics.regions import indicator


@dataclass(frozen=True, eq=False)
class Pooling:
    """A partition of the observations, numbered as pools from `start`."""

    start: int
    pool_of: np.ndarray

    @property
    def first_observations(self) -> np.ndarray:
        return np.unique(self.pool_of, return_index=True)[1]

    @property
    def stop(self) -> int:
        return self.start + int(self.pool_of.max()) + 1

    def carries(self, effect: sparse.sparray) -> bool:
        """Whether each column is constant within each pool."""
        rows = sparse.csr_array(effect)
        departures = abs(rows - rows[self.first_observations[self.pool_of]])
        return not (departures > 1e-9 * abs(rows)).nnz

    def pooled(self, effect: sparse.sparray) -> sparse.csr_array:
        """[column, pool]"""
        rows = sparse.csr_array(sparse.csr_array(effect)[self.first_observations].T)
        rows.eliminate_zeros()
        entries = rows.data, rows.indices + self.start, rows.indptr
        return sparse.csr_array(entries, (rows.shape[0], ANY_POOL))


def build_program(model: LatentModel) -> Program:
    summable = not model.traits.is_logistic
    areas, periods = model.panel.expected.shape
    poolings = _poolings(areas, periods, summable)
    blocks, fields = choose_directions(model), model.scaled
    constraints = pack(model.constraints)
    constrain = Action.CONSTRAIN, 0, len(constraints.start) - 1, 0
    steps: list[tuple[Action, int, int, float]] = []
    lines: list[tuple[Block, Pooling]] = []
    scaled: list[Field] = []
    reaches: dict[Field, sparse.csr_array] = {}
    own_lines: dict[Field, range] = {}
    area_steps, own = 0, own_moves(model)

    def own_steps(field: Field, pooling: Pooling) -> list[tuple[Action, int, int, float]]:
        first = _count(lines)
        lines.extend((block, pooling) for block in own[field].lines(model))
        own_lines[field] = range(first, _count(lines))
        step = own[field].action, list(own).index(field), 0, 0
        return [step, constrain] if own_lines[field] else [step]

    # Each move goes to the first pooling that can carry it; the observations themselves come last.
    for pooling in [*poolings[1:], poolings[0]]:
        stage: list[tuple[Action, int, int, float]] = []
        for block in [block for block in blocks if pooling.carries(block.effect)]:
            first = _count(lines)
            lines.append((block, pooling))
            if stage and stage[-1][3] == block.relaxation:
                first = stage.pop()[1]
            stage.append((Action.MOVE_ALONG_LINES, first, _count(lines), block.relaxation))
        blocks = [block for block in blocks if not any(block is done for done, _ in lines)]
        mine = [field for field in fields if pooling.carries(field.design)]
        fields = [field for field in fields if field not in mine]
        if stage:
            stage.append(constrain)
        for field in mine:
            stage += [(move, len(scaled), tries, RELAXATION) for move, tries in scale_moves(field)]
            scaled.append(field)
            reaches[field] = pooling.pooled(field.design)
            if field in own and not field.over_observations:
                stage += own_steps(field, pooling)
        for field in own:
            if not (field in reaches or field.over_observations) and pooling.carries(field.design):
                reaches[field] = pooling.pooled(field.design)
                stage += own_steps(field, pooling)
        of_areas = bool(stage) and len(poolings) > 1 and pooling is poolings[1]
        if of_areas and model.traits.totals_suffice:
            stage.append((Action.DRAW_HIDDEN, pooling.start, 0, RELAXATION))
        if stage and pooling.start:
            pools = pooling.start, pooling.stop, 0
            stage = [(Action.OPEN_POOLS, *pools), *stage, (Action.CLOSE_POOLS, *pools)]
        if of_areas:
            area_steps = len(stage) - 1
        steps += stage
    if not (area_steps and model.traits.totals_suffice):
        # Just before the likelihood's update, which draws any structural zeros to suit the counts.
        steps.append((Action.DRAW_HIDDEN, 0, 0, RELAXATION))
    if model.description.own_parameter:
        level = model.intercept
        # This move takes the intercept's prior to be of its own site alone.
        if level and level.known_precision and model.holds_centres(level):
            level = None
        intercept = model.fields.index(level) if level else len(model.fields)
        steps.append((Action.UPDATE_LIKELIHOOD, intercept, 0, 0))
    for field in own:
        if field.over_observations:
            steps += own_steps(field, poolings[0])
    if isinstance(model, JointModel):
        steps.append((Action.UPDATE_SHARED, 0, 0, RELAXATION))
    table = np.array([(*step, 1) for step in steps], STEP)
    moves = table["action"] == Action.MOVE_ALONG_LINES
    shift = sparse.vstack([block.shift.T for block, _ in lines], format="csr")
    effect = sparse.vstack([pools.pooled(b.main_effect) for b, pools in lines], format="csr")
    faint = [pools.pooled(b.faint) if b.faint is not None else _no_pools(b) for b, pools in lines]
    companions = np.concatenate([block.companion_sites for block, _ in lines])
    breaks = {*table["start"][moves].tolist(), *table["stop"][moves].tolist()}
    packed = build_lines(model, shift, effect, faint, companions, breaks, summable)
    for end in "start", "stop":
        table[end][moves] = np.searchsorted(packed.bundles, table[end][moves])
    return Program(
        steps=table,
        area_steps=area_steps,
        design=pack(model.predictor.matrix),
        offset=model.predictor.offset.astype(np.float32),
        pool_observations=pack(*(indicator(pooling.pool_of).T for pooling in poolings)),
        lines=packed,
        constraints=constraints,
        scales=build_scales(model, scaled, reaches),
        own_terms=build_own_terms(model, own_lines, scaled),
        local=build_local_scales(model),
        sharing=build_sharing(model, packed),
        first_sites=np.array([field.start for field in model.fields], np.uint32),
        is_fixed=np.array([field.is_fixed for field in model.fields]),
    )


def _no_pools(block: Block) -> sparse.csr_array:
    return sparse.csr_array((block.shift.shape[1], ANY_POOL))


def _count(lines: list[tuple[Block, Pooling]]) -> int:
    return sum(block.shift.shape[1] for block, _ in lines)


def _poolings(areas: int, periods: int, summable: bool) -> list[Pooling]:
    poolings = [Pooling(0, np.arange(areas * periods))]
    if summable and areas > 1 and periods > 1:
        for index in np.indices((areas, periods)).reshape(2, -1):
            poolings.append(Pooling(poolings[-1].stop, index))
    return poolings
