"""How a question was answered, as a paper's methods would give it."""

from simstudy.core.text import counted, describe_versions, joined
from simstudy.counts.report.model_text import describe_models
from simstudy.counts.report.study.methods import describe_engines, describe_scores, describe_setting
from simstudy.counts.report.study.own_data import describe_standardisation
from simstudy.counts.solving.folder import QuestionFolder
from simstudy.report.bibliography import Citations
from simstudy.report.blocks import Block, References, Text

SEARCH = (
    "Each search stepped out until it bracketed the goal. It then fitted a probit line (Finney "
    "1971) of the share flagged against the square root of the level, and added replicates near "
    "the answer, whose interval was Fieller's (1954). Failed fits counted as misses."
)


def methods(folder: QuestionFolder, goal: str) -> list[Block]:
    """`goal` continues "We sought"."""
    study, question, cite = folder.study, folder.question, Citations()
    sizes = joined(dict.fromkeys(counted(one.graph.size, "area") for one in study.maps.values()))
    simulation = [f"We sought {goal}, by simulating counts in {sizes}."]
    for name, truth in study.spec.truth_specs.items():
        opening = "The truth" if name is None else f"The truth “{name}”"
        simulation.append(f"{opening} had {truth.describe(study.spec.positive)}.")
    if question.per_area:
        simulation.append(
            "In place of its spots, each area in turn was the only hot spot or the centre of the "
            "only cluster."
        )
    simulation += [describe_standardisation(study), *describe_setting(study)]
    fitting = [*describe_engines(study, cite), *describe_scores(study)]
    search = (
        f"{cite(SEARCH)} A search aimed for an interval within {100 * question.precision:.10g}% of "
        f"its answer, and gave up after {question.max_fits:,} fits. The searches read "
        f"{counted(folder.solution()['fits'].sum(), 'fit')}. The seed was {study.spec.seed}. The "
        f"software was {describe_versions(folder.manifest['versions'])}."
    )
    return [
        Text(" ".join(filter(None, simulation))),
        *describe_models(study.spec.models, cite),
        Text(" ".join([*fitting, search])),
        *References.of(cite),
    ]
