"""What the methods of a study of histories and of a fit have in common."""

from collections.abc import Iterator, Sequence

from simstudy.core.text import joined
from simstudy.histories.models import HistoryModel
from simstudy.numerics.chains import SamplerSettings
from simstudy.report.bibliography import Citations


def describe_fitting(
    models: Sequence[HistoryModel], sampler: SamplerSettings, cite: Citations
) -> Iterator[str]:
    for model in models:
        yield f"{model.name}: {cite(model.summary)}. In full: {'; '.join(model.describe())}."
    sentences = []
    if sampled := [model.name for model in models if model.engine != "mcem"]:
        sentences.append(
            f"We fitted {joined(sampled)} by Markov chain Monte Carlo, until every parameter had "
            f"an effective sample size of at least {sampler.min_ess:,.0f} and a rank-normalised "
            f"R-hat ({cite('Vehtari et al. 2021')}) of at most {sampler.max_rhat:g}, or for at "
            f"most {sampler.max_sweeps:,} sweeps a chain. Estimates are posterior means, with 95% "
            "equal-tailed credible intervals. The criterion of model choice is DIC "
            f"({cite('Spiegelhalter et al. 2002')})."
        )
    if by_em := [model.name for model in models if model.engine == "mcem"]:
        sentences.append(
            f"We fitted {joined(by_em)} by Monte Carlo EM. Its estimates are of maximum "
            "likelihood, with 95% confidence intervals from the standard errors of "
            f"{cite('Louis (1982)')}. Its area effects and probabilities of being a stayer take "
            "those estimates as known."
        )
    yield " ".join(sentences)
