"""The order of a study's sections, and which of them are folded away."""

from simstudy.counts.measures.accuracy import Accuracy
from simstudy.counts.measures.agreement import Agreement
from simstudy.counts.measures.areas import Areas, Estimation
from simstudy.counts.measures.criteria import Criteria
from simstudy.counts.measures.cutoffs import Cutoffs
from simstudy.counts.measures.discrimination import Auc, Discrimination
from simstudy.counts.measures.fitting import Convergence, DicPicks
from simstudy.counts.measures.power import Power
from simstudy.counts.measures.precision import Stops
from simstudy.counts.measures.targets import TargetCutoffs
from simstudy.counts.report.study.answer import answer, estimates_answer
from simstudy.counts.report.study.choices import choosing_a_cutoff, models_compared
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.design import design, truths_on_maps
from simstudy.counts.report.study.estimates import estimates_lead
from simstudy.counts.report.study.stops import replicates_needed
from simstudy.report.blocks import Block, Role, Section
from simstudy.runner.measuring import Measure, measures_of

MODELS, REPLICATES = "Comparing the models", "Replicates"
MERGED: dict[type, str] = {Auc: MODELS, Stops: REPLICATES}
OF_FLAGS = Cutoffs, Power, TargetCutoffs, Agreement
"""Left out of a study that is about estimates."""
FOLDED = Discrimination, Agreement, Estimation, DicPicks, Convergence, Stops
FOLDED_FIGURES = {"auc_nested_loop": "The AUC from cell to cell", "zip_": "Parameters' intervals"}
"""By the start of their names, the sections to which these leave the evidence."""


def sections(context: ReportContext, on_real_data: list[Section]) -> list[Section]:
    """All but the methods. With real data, what was found there is the answer."""
    measures = measures_of(context.study)
    if of_estimates := estimates_lead(context.study, context.tables):
        measures = [measure for measure in measures if not isinstance(measure, OF_FLAGS)]
        measures.sort(key=lambda measure: measure.needs_hot_spots)
    opening = estimates_answer(context) if of_estimates else answer(context)
    parts: list[tuple[str, Role, list[Block]]] = [("The answer", "answer", opening)]
    if on_real_data:
        parts = [("The simulation's answer", "evidence", opening)]
    parts += [
        (MODELS, "evidence", models_compared(context)),
        ("Choosing a cut-off", "evidence", choosing_a_cutoff(context)),
        *(
            (
                MERGED.get(type(measure), measure.title),
                "diagnostics" if _is_folded(context, measure, of_estimates) else "evidence",
                measure.section(context),
            )
            for measure in measures
        ),
        ("Design", "evidence", design(context)),
        ("The truths on their maps", "diagnostics", truths_on_maps(context)),
        (REPLICATES, "diagnostics", replicates_needed(context.study, context.tables)),
    ]
    merged: dict[tuple[str, Role], list[Block]] = {}
    for title, role, blocks in parts:
        for block in blocks:
            name = getattr(block, "name", "")
            apart = next((to for start, to in FOLDED_FIGURES.items() if name.startswith(start)), "")
            merged.setdefault((apart, "diagnostics") if apart else (title, role), []).append(block)
    simulated = (Section(title, blocks, role) for (title, role), blocks in merged.items())
    return [*on_real_data, *simulated]


def _is_folded(context: ReportContext, measure: Measure, of_estimates: bool) -> bool:
    if isinstance(measure, Cutoffs):  # Without an AUC, the false alarms are all the evidence.
        return bool(context.comparisons)
    if isinstance(measure, Power):  # It is how scans are judged.
        return not context.tables["power"]["rule"].str.startswith("p_").any()
    if isinstance(measure, Areas):  # Hot spots that move average out.
        return not context.tables["area_means"]["hot"].any()
    if isinstance(measure, Accuracy | Criteria):
        return not of_estimates
    return isinstance(measure, FOLDED)
