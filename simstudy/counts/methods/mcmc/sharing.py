"""From the fields that a model's outcomes share to the arrays that the kernel moves them by."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from simstudy.counts.methods.latent.hyperpriors import LARGEST_SD
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.latent.outcomes import JointModel
from simstudy.counts.methods.mcmc.directions import Block, block_of, field_directions, trade_offs
from simstudy.counts.methods.mcmc.kernel.records import SHARED_FIELD, Lines, Sharing
from simstudy.counts.methods.mcmc.lines import build_lines, pack
from simstudy.counts.models.fields import Field
from simstudy.numerics.simd.lanes import zero_rows


def build_sharing(model: LatentModel, any_lines: Lines) -> Sharing:
    """A model of one outcome never reads it, but the kernel takes just one type of program."""
    if not isinstance(model, JointModel):
        none = zero_rows(0)
        return Sharing(np.zeros(0, SHARED_FIELD), any_lines, pack(), 0, 0, 0.0, none, none, none)
    (areas, outcomes), single = model.panel.expected.shape, model.single
    pairs = [(model.field_of(name), model.field_of(twin)) for name, twin in model.twins.items()]
    table, stop = np.zeros(len(pairs), SHARED_FIELD), 0
    for row, (field, twin) in zip(table, pairs, strict=True):
        assert field.prior.gamma
        row["field"], row["twin"] = single.fields.index(field), single.fields.index(twin)
        row["first_site"], row["twin_site"] = field.start, twin.start
        row["first_contrast"] = stop
        row["stop_contrast"] = stop = stop + field.structure.contrasts.shape[0]
        row["shape"], row["rate"] = field.prior.gamma.shape, field.prior.gamma.rate
        row["rank"], row["least_precision"] = field.structure.rank, LARGEST_SD**-2
    # The directions should suit the counts of all the outcomes together.
    pooled = single.on(replace(single.panel, expected=model.panel.expected.sum(1, keepdims=True)))
    blocks = [block for pair in pairs for block in _directions(pooled, *pair)]
    shift = sparse.vstack([block.shift.T for block in blocks], format="csr")
    effect = sparse.vstack([block.effect.T for block in blocks], format="csr")
    no_strays, alone = [sparse.csr_array(effect.shape)], np.full(shift.shape[0], -1)
    return Sharing(
        table=table,
        lines=build_lines(pooled, shift, effect, no_strays, alone, set(), True),
        contrasts=pack(*(field.structure.contrasts for field, _ in pairs)),
        sites=single.size,
        fields=len(single.fields),
        # Holding their sum at zero takes away part of each log weight's variance.
        weight_precision=(1 - 1 / outcomes) / model.weight_sd**2,
        weights=zero_rows(outcomes),
        precisions=zero_rows(len(pairs)),
        scratch=zero_rows(2 * areas * outcomes),
    )


def _directions(model: LatentModel, field: Field, twin: Field) -> Iterator[Block]:
    """The field's own, and those in which other fields make up for it."""
    others = [other for other in model.random if other is not twin]
    both = zip(field_directions(model, field), field_directions(model, twin), strict=True)
    for block, same in both:
        yield from (block, block - same, *trade_offs(model, field, block, others))
    if model.intercept:
        level = block_of(model, model.intercept, sparse.eye_array(1))
        yield from trade_offs(model, model.intercept, level, [field])
