"""What a fit by stratum can be combined with."""

from collections.abc import Sequence

from simstudy.core.errors import InputError, listing, notice
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.models.entries import AnyEntry, term_models


def check_strata(entries: Sequence[AnyEntry], data: ObservedData, spec: CountFitSpec) -> None:
    if not (columns := data.stratum_covariates):
        return
    term = f"a term over the stratum {listing(columns)}"
    for entry in entries:
        reads = not set(columns).isdisjoint(entry.capabilities.covariates)
        if reads and not (term_models([entry]) and entry.capabilities.trials):
            raise InputError(
                f"{entry.name} cannot have {term}, which only a binomial model of terms can. "
                "Its expected counts already adjust for the strata."
            )
        if entry.parts and not reads:
            raise InputError(
                f"{entry.name} pools the strata, so its DIC and WAIC cannot be compared with those "
                f"of a model with {term}. Fit it separately."
            )
        if local := [name for name, one in entry.all_terms.items() if one.over_observations]:
            raise InputError(
                f"{entry.name} cannot have both {term} and the area-by-period term '{local[0]}'."
            )
    if spec.forecast:
        raise InputError(f"--forecast cannot be used with {term}.")
    notice(
        f"With {term}, the models read each stratum's counts, and their odds ratios are adjusted "
        "for the strata that have a term. Do not compare their DIC, WAIC or CPO with those of a "
        "fit that pools the strata."
    )
