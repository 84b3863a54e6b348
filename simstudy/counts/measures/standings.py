"""How a study's models are ranked over several cells, and which of them can be recommended."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace

from simstudy.core.cells import Cell
from simstudy.counts.data.standardise import Standardisation
from simstudy.counts.report.model_text import knows_background
from simstudy.counts.study.study import Study
from simstudy.numerics.verdicts import Comparison, average, scarce, total_replicates

Pair = tuple[str, str]


def ranks_within(study: Study) -> bool:
    """Whether the verdict is by the AUC within maps, as someone with one map ranks its areas."""
    return study.spec.data is not None


def random_sources(study: Study, cells: Iterable[Cell]) -> list[Hashable]:
    """Equal for the cells that may share random numbers.

    What is redrawn in each replicate is shared by all of a truth's cells, and by like truths.
    """

    def source(cell: Cell) -> Hashable:
        # The streams of `hot_spots` do not depend on the truth, so its variants share them.
        traits = study.truth_of(cell)
        if study.spec.common_random_numbers:
            return "coupled"
        if traits.redrawn or traits.gives_counts or None in study.generator.varied_by:
            return "redrawn"
        return study.generator.part(cell).identity_of_draws(cell, periods=False)

    return [source(cell) for cell in cells]


def comparable(cells: Mapping[Cell, Comparison]) -> dict[Cell, Comparison]:
    """Those with every model. One that has few results must not take cells from the others."""
    totals = total_replicates(cells.values())
    ample = totals.keys() - scarce(totals)
    return {
        cell: aucs for cell, aucs in cells.items() if aucs.values and aucs.values.keys() >= ample
    }


def overall_comparison(
    study: Study, cells: Mapping[Cell, Comparison], errors: Mapping[Pair, float]
) -> Comparison:
    """`errors` are those of the mean differences over coupled cells. Other studies have none."""
    full = comparable(cells)
    overall = average(list(full.values()), random_sources(study, full))
    gaps = {
        pair: gap._replace(se=errors.get(pair, errors.get(pair[::-1], gap.se)))
        for pair, gap in overall.gaps.items()
    }
    return replace(overall, gaps=gaps)


def told_the_background(study: Study) -> set[str]:
    """Expected counts from a data set's own rate tell a model nothing that real ones would not."""
    if study.standardisation is not Standardisation.FIXED:
        return set()
    spec = study.spec
    return {model.name for model in spec.models if knows_background(model, spec.relative_to)}


def candidates(study: Study, models: Collection[str], replicates: Mapping[str, int]) -> list[str]:
    """Those of `models` that can be fitted to real data, and whose lead would carry over to it."""
    usable = [entry.name for entry in study.spec.models if entry.capabilities.fits_real_data]
    left = [model for model in usable if model in models]
    for doubtful in scarce(replicates), told_the_background(study):
        left = [model for model in left if model not in doubtful] or left
    return left
