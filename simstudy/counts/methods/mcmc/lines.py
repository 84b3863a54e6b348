"""From directions to the kernel's lines, and the bundles in which it takes them."""

import numpy as np
from scipy import sparse

from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.kernel.line_moves import (
    FIRST_PATCH,
    LONGEST_BUNDLE,
    ROWS_PER_PATCH,
)
from simstudy.counts.methods.mcmc.kernel.records import Lines, Sparse

ANY_POOL = 2**31 - 1
"""The width of a matrix over the pools, however many there are."""


def pack(*matrices: sparse.sparray) -> Sparse:
    """The matrices' rows, one after another."""
    rows = sparse.vstack(matrices, format="csr") if matrices else sparse.csr_array((0, 1))
    return ragged(np.diff(rows.indptr), rows.indices, rows.data)


def ragged(lengths: np.ndarray, column: np.ndarray, weight: np.ndarray) -> Sparse:
    start = np.concatenate([[0], np.cumsum(lengths)])
    return Sparse(start.astype(np.uint32), column.astype(np.uint32), weight.astype(np.float32))


def build_lines(
    model: LatentModel,
    shift: sparse.csr_array,
    effect: sparse.csr_array,
    faint: list[sparse.csr_array],
    companions: np.ndarray,
    breaks: set[int],
    summable: bool,
) -> Lines:
    """From [line, site] and [line, pool]. A bundle starts at each line in `breaks`.

    `faint` has the rest of the lines' effects, in blocks whose rows are multiples of one pattern.
    """
    strays, ends = pack(*faint), np.cumsum([block.shape[0] for block in faint])
    breaks = breaks | {end for end, block in zip(ends, faint, strict=True) if block.nnz}
    breaks |= set(np.flatnonzero(np.diff(np.diff(strays.start) > 0)) + 1)
    pulls, pull_sites = _pulls(model, shift)
    sites_read = pull_sites.start[pulls.start], pull_sites.column
    pools = effect.indptr, effect.indices
    waits_for = np.maximum(
        _last_writer(sites_read, (shift.indptr, shift.indices)), _last_writer(pools, pools)
    )
    plain = (np.diff(pulls.start) == 1) & (np.diff(effect.indptr) == 1) & summable
    breaks = breaks | set(np.flatnonzero(np.diff(companions >= 0)) + 1)
    bundles = [0]
    for line, earlier in enumerate(waits_for.tolist()[1:], start=1):
        if earlier >= bundles[-1] or line in breaks or line - bundles[-1] == LONGEST_BUNDLE:
            bundles.append(line)
    starts = np.array([*bundles, len(waits_for)], np.uint32)
    is_plain = np.logical_and.reduceat(plain, bundles)
    squares, cubes = (effect.power(k).sum(axis=1) for k in (2, 3))
    skews = (summable * cubes / np.where(squares > 0, squares, 1)).astype(np.float32)
    patches = _patches(effect, summable)
    fields = np.searchsorted([field.start for field in model.fields], companions, "right") - 1
    pairs = np.column_stack([companions, fields]).astype(np.int32)
    return Lines(starts, is_plain, pairs, skews, pack(shift), pulls, pull_sites, *patches, strays)


def scratch_rows(lines: Lines) -> int:
    patches = int(np.diff(lines.patches.start[lines.bundles]).max())
    return FIRST_PATCH + patches * ROWS_PER_PATCH


def _last_writer(
    reads: tuple[np.ndarray, np.ndarray], writes: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """For each line, the latest earlier line that changes something it reads, or -1."""
    count = len(reads[0]) - 1

    def keys(starts: np.ndarray, items: np.ndarray) -> np.ndarray:
        return items.astype(np.int64) * count + np.repeat(np.arange(count), np.diff(starts))

    read, written = keys(*reads), np.sort(np.append(keys(*writes), -1))
    before = written[np.searchsorted(written, read) - 1]
    same_item = before // count == read // count
    last = np.full(count, -1)
    np.maximum.at(last, read[same_item] % count, before[same_item] % count)
    return last


def _pulls(model: LatentModel, shift: sparse.csr_array) -> tuple[Sparse, Sparse]:
    blocks, rows = [sparse.csr_array((0, model.size))], [np.empty(0, int)]
    for k, (field, structure) in enumerate(model.penalties):
        if field.known_precision or not field.is_fixed:
            blocks.append(model.contrasts_of(field, structure))
            shared = np.full(structure.contrasts.shape[0], k)
            groups = structure.groups
            rows.append(shared if groups is None else model.group_rows[field].start + groups)
    contrasts, row_of_contrast = sparse.vstack(blocks, format="csr"), np.concatenate(rows)
    changes = (shift @ contrasts.T).tocoo()
    count = row_of_contrast.max(initial=0) + 1
    keys = changes.row.astype(np.int64) * count + row_of_contrast[changes.col]
    keys, pull = np.unique(keys, return_inverse=True)
    by_pull = sparse.csr_array((changes.data, (pull, changes.col)), (len(keys), changes.shape[1]))
    line, row = np.divmod(keys, count)
    forms = np.bincount(pull, changes.data**2)
    return ragged(np.bincount(line, minlength=shift.shape[0]), row, forms), pack(
        by_pull @ contrasts
    )


def _patches(effect: sparse.csr_array, summable: bool) -> tuple[Sparse, Sparse]:
    """Poisson pools that a line changes equally form a patch, and share one exponential."""
    line = np.repeat(np.arange(effect.shape[0]), np.diff(effect.indptr))
    weight = effect.data.astype(np.float32)
    order = np.lexsort((effect.indices, weight, line))
    line, weight, pool = line[order], weight[order], effect.indices[order]
    opens = np.ones(len(line), bool)
    opens[1:] = (line[1:] != line[:-1]) | (weight[1:] != weight[:-1]) | (not summable)
    first = np.flatnonzero(opens)
    patches = ragged(np.bincount(line[first], minlength=effect.shape[0]), first, weight[first])
    return patches, ragged(np.diff(first, append=len(pool)), pool, np.empty(0))
