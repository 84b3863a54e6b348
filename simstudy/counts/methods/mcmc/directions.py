"""Choosing the directions along which a model's latent vector moves.

Any direction that respects the constraints gives a valid move, so all that is decided here is
how fast the chains mix. Nothing here may depend on the counts: lanes share their directions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.models.blends import Blend
from simstudy.counts.models.fields import Field
from simstudy.counts.models.structure import Structure
from simstudy.counts.models.terms import MAX_LEVELS
from simstudy.numerics.regions import indicator

RELAXATION = -0.6


@dataclass(frozen=True)
class Block:
    """Directions, as columns."""

    shift: sparse.csc_array
    """[site, direction], up to the level of a group that is centred afterwards."""
    effect: sparse.csc_array
    """[observation, direction]: the change in log risk."""
    relaxation: float = RELAXATION
    companions: np.ndarray | None = None
    """Per direction: a site of an independent field with the same effect, which moves with it."""
    faint: sparse.csc_array | None = None
    """The part of `effect` that proposals ignore, on observations that the rest of it leaves alone.

    Its columns are multiples of one pattern, so one test corrects a whole bundle for it.
    """

    @property
    def main_effect(self) -> sparse.csc_array:
        return self.effect if self.faint is None else tidy(self.effect, self.faint)

    @property
    def companion_sites(self) -> np.ndarray:
        return np.full(self.shift.shape[1], -1) if self.companions is None else self.companions

    def __sub__(self, other: "Block") -> "Block":
        return Block(tidy(self.shift, other.shift), tidy(self.effect, other.effect))

    def select(self, columns: np.ndarray) -> "Block":
        """By a mask."""
        if columns.all():
            return self
        faint = None if self.faint is None else self.faint[:, columns]
        return replace(
            self, shift=self.shift[:, columns], effect=self.effect[:, columns], faint=faint
        )


def block_of(model: LatentModel, field: Field, shapes: sparse.sparray) -> Block:
    """From columns over the field's own sites."""
    shapes = sparse.csc_array(shapes)
    shapes.sort_indices()
    entries = shapes.data, shapes.indices + field.start, shapes.indptr
    shift = sparse.csc_array(entries, (model.size, shapes.shape[1]))
    effect = field.columns @ shapes
    effect.sort_indices()
    return Block(shift, effect)


def observation_weights(model: LatentModel) -> np.ndarray:
    """Each observation's expected information. Never 0, so that a trade-off covers them all."""
    expected = model.panel.expected.ravel()
    return expected + 1e-9 * expected.mean()


def site_information(model: LatentModel, field: Field) -> np.ndarray:
    weights = field.multiplier**2 * observation_weights(model)
    return np.bincount(field.site_of, weights, field.structure.size)


def tidy(first: sparse.sparray, second: sparse.sparray) -> sparse.csc_array:
    """The difference, without the entries that are only rounding errors."""
    # As the two parts of complex numbers, both are laid on one pattern by a single sparse sum.
    both = first.tocsc() + second.tocsc() * 1j
    both.sort_indices()
    difference = both.data.real - both.data.imag
    both.data = np.where(abs(difference) > 1e-9 * abs(both.data.real), difference, 0.0)
    both.eliminate_zeros()
    return both


def _column_sums(matrix: sparse.csc_array, values: np.ndarray) -> np.ndarray:
    """Of a value for each entry. On a small map, scipy's checks cost more than such a sum."""
    columns = np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr))
    return np.bincount(columns, values, matrix.shape[1])


STRONG_DATA = 30
"""Expected cases per site from which two fields need a move that keeps their sum."""
STRONG_RELAXATION = -0.35
"""There the sds are what mixes slowly, and overrelaxed sites keep their sum of squares."""


def trade_offs(
    model: LatentModel, source: Field, block: Block, others: list[Field]
) -> Iterator[Block]:
    """The block's directions, undone by another field so that the counts barely notice them.

    Where the data are strong, they fix only the sum of such terms.
    """
    # Few directions can afford to be dense, as they are once they meet another's constraints.
    few = source.is_fixed or (source.structure.is_walk and source.structure.size <= MAX_LEVELS)
    for field in others if block.shift.shape[1] else ():
        apart = {field.index, source.index} == {"area", "period"}
        if field is source or apart or not (few or _is_finer(field, source)):
            continue
        information = site_information(model, field)
        scale = 1 / np.where(information > 0, information, np.inf)
        weights = scale[field.site_of] * (field.multiplier * observation_weights(model))
        entries = weights, field.site_of, np.arange(len(weights) + 1)
        shapes = sparse.csc_array(entries, field.design.shape[::-1]) @ block.effect
        if field.structure.constraints:
            shapes = tidy(shapes, shapes - field.structure.project(shapes))
        sizes, energy = _column_sums(shapes, shapes.data**2), _energy(model, block)
        useful = sizes > 0
        if not few or field.is_local:
            useful &= energy > STRONG_DATA * sizes
        if not useful.any():
            continue
        traded = block - block_of(model, field, shapes)
        if field.structure.constraints:
            traded = net_of_fixed(model, traded, [f for f in model.fixed if f is not source])
        yield traded.select(useful & (_energy(model, traded) < 0.5 * energy))


def _is_finer(field: Field, source: Field) -> bool:
    """Whether the field is unconstrained and can copy any pattern of the source."""
    if field.structure.constraints:
        return False
    if field.index != source.index:
        return field.over_observations
    comes_second = bool(source.structure.constraints) or source.start < field.start
    return comes_second and np.array_equal(field.multiplier, source.multiplier)


def net_of_fixed(model: LatentModel, block: Block, fixed: list[Field]) -> Block:
    """The block, less whatever the given fixed terms can undo at little cost to their priors."""
    if not fixed:
        return block
    columns = np.column_stack([field.multiplier for field in fixed])
    weighted = columns.T * observation_weights(model)
    information = weighted @ columns + np.diag([field.known_precision for field in fixed])
    coefficients = np.linalg.solve(information, weighted @ block.effect)
    for field, row in zip(fixed, coefficients, strict=True):
        block = block - block_of(model, field, sparse.csc_array(row[None]))
    return block


def companions_of(
    model: LatentModel, source: Field, block: Block, taken: np.ndarray
) -> tuple[Field | None, np.ndarray]:
    """An independent field, and for each direction its site that has the same effect, or -1."""
    alike = (f for f in model.scaled if f.index == source.index and _is_finer(f, source))
    field = next((field for field in alike if field.is_independent), None)
    if field is None or not source.structure.constraints or not block.effect.nnz:
        return None, np.full(block.shift.shape[1], -1)
    effect = block.main_effect
    observations = effect.indices[effect.indptr[:-1].clip(max=effect.nnz - 1)]
    sites = field.site_of[observations]
    same = np.diff(tidy(effect, field.columns[:, sites]).indptr) == 0
    first = np.isin(np.arange(len(sites)), np.unique(sites, return_index=True)[1])
    return field, np.where(same & first & ~taken[field.start + sites], field.start + sites, -1)


def paired(model: LatentModel, block: Block, companions: np.ndarray) -> Block:
    is_strong = np.median(_energy(model, block)) > STRONG_DATA
    relaxation = STRONG_RELAXATION if is_strong else block.relaxation
    return replace(block, companions=companions, relaxation=relaxation)


def _energy(model: LatentModel, block: Block) -> np.ndarray:
    effect = block.effect
    return _column_sums(effect, observation_weights(model)[effect.indices] * effect.data**2)


SMOOTH_RELAXATION = -0.85
"""For the sites and regions of a smooth field, which plain draws would move by diffusion."""
MAX_STRAY_AREAS = 12
"""An intercept takes up a field's level only if few areas lie outside its largest component."""
FAINT = 0.02
"""Below this much information about a line, those areas seldom refuse moves that ignore them."""
COUNTERWEIGHTS = 3
FEWEST_IN_PRODUCT = 8
"""Times each shape in time, fewer regions than this cost more than they add."""
SHORTEST_STRETCH = 4
"""Of periods, on average. Shorter ones cost more than they add to single sites."""
ABREAST = 16
"""So many areas take each shape in time in turn, since one area's moves wait for each other."""


def choose_directions(model: LatentModel) -> list[Block]:
    blocks, fields = [], [field for field in model.random if not field.term.kind.is_sparse]
    for k, field in enumerate(model.fixed):
        alone = block_of(model, field, sparse.eye_array(1))
        blocks.append(net_of_fixed(model, alone, model.fixed[:k]))
        # A field with the same multiplier can undo the coefficient exactly, as it stands.
        twins = [f for f in fields if np.array_equal(f.multiplier, field.multiplier)]
        blocks += trade_offs(model, field, blocks[-1], [f for f in fields if f not in twins])
        blocks += trade_offs(model, field, alone, twins)
    accompanying = np.zeros(model.size, bool)
    # Constrained fields go first, so that a site that accompanies one needs no move of its own.
    for field in sorted(fields, key=lambda field: not field.structure.constraints):
        for block in field_directions(model, field):
            taken = abs(block.shift.data) * accompanying[block.shift.indices]
            block = block.select(_column_sums(block.shift, taken) == 0)
            companion, sites = companions_of(model, field, block, accompanying)
            if (found := sites >= 0).any():
                accompanying[sites[found]] = True
                others = [other for other in fields if other is not companion]
                blocks.append(paired(model, block.select(found), sites[found]))
                blocks += trade_offs(model, field, blocks[-1], others)
            block = block.select(~found)
            blocks += [block, *trade_offs(model, field, block, fields)]
    return [block for block in blocks if block.shift.shape[1]]


def level_directions(model: LatentModel) -> list[Block]:
    """Directions that move one area each, from the first field over areas if there is one."""
    fields = [field for field in model.scaled if field.index == "area" and not field.term.times]
    blocks = [block for field in fields[:1] for block in field_directions(model, field)]
    return [replace(block, faint=None) for block in blocks if block.shift.shape[1]][:1]


def giving_way(model: LatentModel) -> list[Block]:
    """For each area, the direction that lowers the first smooth field by 1 there, if one does.

    Its effect is that on the other areas alone.
    """
    levels = (field for field in model.scaled if field.index == "area" and not field.term.times)
    if (field := next((field for field in levels if not field.is_independent), None)) is None:
        return []
    blocks, areas = list(field_directions(model, field)), np.arange(field.structure.size)
    shift = sparse.hstack([block.shift for block in blocks], format="csc")
    effect = sparse.hstack([block.effect for block in blocks], format="csr")
    by_area = effect[np.unique(field.site_of, return_index=True)[1]]
    lengths = np.sqrt(by_area.power(2).sum(axis=0)).clip(1e-30)
    likeness = sparse.csr_array(by_area @ sparse.diags_array(1 / lengths))
    best = likeness.argmax(axis=1)
    falls = -1 / np.where(likeness[areas, best] > 0.5, by_area[areas, best], np.inf)
    chosen = sparse.csc_array((falls, (best, areas)), (shift.shape[1], len(areas)))
    chosen.eliminate_zeros()
    effect = sparse.csc_array(effect @ chosen)
    return [Block(shift @ chosen, tidy(effect, effect.multiply(field.columns)))]


def field_directions(model: LatentModel, field: Field) -> Iterator[Block]:
    structure, information = field.structure, site_information(model, field)
    if structure.axes and structure.constraints:
        space, time = structure.axes
        in_time = _modes(time, np.ones(time.size)) if time.is_walk else sparse.eye_array(time.size)
        for in_space in _spatial_shapes(space, information.reshape(space.size, -1).sum(axis=1)):
            place, mode = np.indices((in_space.shape[1], in_time.shape[1])).reshape(2, -1)
            order = np.lexsort((mode, place // ABREAST))
            yield block_of(model, field, sparse.kron(in_space, in_time, format="csc")[:, order])
        return
    if structure.is_walk and structure.size <= MAX_LEVELS:
        yield block_of(model, field, _modes(structure, information))
        return
    bound = sum(
        (abs(block).sum(axis=0) for block in structure.constraints), np.zeros(structure.size)
    )
    if not bound.all():
        yield block_of(model, field, sparse.eye_array(structure.size, format="csc")[:, bound == 0])
    if field.blend:
        for shapes in _blend_shapes(field.blend):
            block = block_of(model, field, shapes)
            yield replace(block, relaxation=SMOOTH_RELAXATION) if field.over_observations else block
    if structure.components is not None:
        for regions in structure.regions:
            block = _keep_sums(model, field, structure.components, regions)
            yield replace(block, relaxation=SMOOTH_RELAXATION)


def _blend_shapes(blend: Blend) -> list[sparse.sparray]:
    """Beyond single sites: regions of the map, and stretches of time for a field that persists."""
    regions, *in_time = (axis.structures[-1].regions[1:] for axis in blend.axes)
    if not in_time:
        return [*regions]
    areas, periods = (sparse.eye_array(axis.size) for axis in blend.axes)
    everywhere, always = (np.ones((axis.size, 1)) for axis in blend.axes)
    pairs = [(place, periods) for place in (*regions, everywhere)]
    pairs += [(areas, some) for some in in_time[0] if some.nnz >= SHORTEST_STRETCH * some.shape[1]]
    later = always * (np.arange(len(always)) >= len(always) / 2)[:, None]
    pairs += [(place, time) for time in (later, always) for place in (areas, *regions)]
    return [sparse.kron(place, time, format="csc") for place, time in pairs]


def _spatial_shapes(space: Structure, information: np.ndarray) -> list[sparse.sparray]:
    if (components := space.components) is None:
        return [sparse.eye_array(space.size)]
    sites, *coarser = space.regions
    levels = [sites, *(regions for regions in coarser if regions.shape[1] >= FEWEST_IN_PRODUCT)]
    return [_counterweighted(regions, components, information) for regions in levels]


def _modes(walk: Structure, information: np.ndarray) -> sparse.csc_array:
    """Shapes that are uncorrelated under both the prior and the expected information."""
    information = information + 1e-3 * information.mean() + 1e-12
    basis = linalg.null_space(walk.constraints[0].toarray())
    modes = basis @ linalg.eigh(basis.T @ walk.matrix @ basis, (basis.T * information) @ basis)[1]
    return sparse.csc_array(modes / np.abs(modes).max(axis=0))


def _keep_sums(
    model: LatentModel, field: Field, groups: np.ndarray, regions: sparse.csc_array
) -> Block:
    """Directions that raise one region each and leave every group's sum at zero.

    The largest group is lowered evenly while the intercept rises to match, which leaves the
    rest of its observations untouched. Elsewhere a few other regions act as counterweights.
    """
    information = site_information(model, field)
    in_largest = groups == np.bincount(groups).argmax()
    intercept = model.coefficient_for(field.multiplier)
    if intercept is None or np.sum(~in_largest) > MAX_STRAY_AREAS:
        return block_of(model, field, _counterweighted(regions, groups, information))
    level = _column_sums(regions, in_largest[regions.indices]) / in_largest.sum()
    shapes, absorbed = regions, level > 0
    if not absorbed.all():
        balanced = _counterweighted(regions[:, ~absorbed], groups, information)
        shapes = sparse.hstack([regions[:, absorbed], balanced], format="csc")
    count = int(absorbed.sum())
    entries = level[absorbed], np.zeros(count, int), np.arange(len(level) + 1).clip(max=count)
    rise = sparse.csc_array(entries, (1, len(level)))
    lift = sparse.csc_array(([1.0], [intercept.start], [0, 1]), (model.size, 1))
    block = block_of(model, field, shapes)
    if in_largest.all():
        return replace(block, shift=block.shift + lift @ rise)
    strays = sparse.csc_array((field.design @ ~in_largest)[:, None])
    is_faint = information[~in_largest].sum() * level.max(initial=0) ** 2 < FAINT
    lifted = strays @ rise
    lifted.sort_indices()
    return Block(
        block.shift + lift @ rise, block.effect + lifted, faint=lifted if is_faint else None
    )


def _counterweighted(
    regions: sparse.csc_array, groups: np.ndarray, information: np.ndarray
) -> sparse.csc_array:
    """Each region, less an equal sum spread over a few fixed counterweights of its group."""
    if not regions.shape[1]:
        return regions
    sizes, group_of_region = regions.sum(axis=0), groups[regions.indices[regions.indptr[:-1]]]
    # The regions of each group whose sum the counts hold least firmly.
    order = np.lexsort((regions.T @ information / sizes**2, group_of_region))
    sorted_groups = group_of_region[order]
    places = np.arange(len(order)) - np.searchsorted(sorted_groups, sorted_groups)
    chosen, membership = order[places < COUNTERWEIGHTS], indicator(group_of_region)
    weights = regions[:, chosen] @ membership[chosen]
    shares = sizes / weights.sum(axis=0)[group_of_region]
    return tidy(regions, weights @ membership.T @ sparse.diags_array(shares))
