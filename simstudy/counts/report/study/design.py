"""What was simulated: the factors and the truths, in figures and as a paper's methods."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from simstudy.core.cells import MAP, SCALE_FACTOR, TRUTH, Cell, factor_label, factors_with
from simstudy.core.text import counted, joined, level_label
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.own_data import all_given, describe_standardisation
from simstudy.counts.simulate.distribution import CountsSpec
from simstudy.counts.simulate.truth import HOT_SPOT, Remarks, TruthSpec
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import Axis, CategoryMap, Chart, Choropleths, Marks
from simstudy.report.style import INK, ColourScale

MAX_SIZES = 6
TREND_COLOURS = ("#B2182B", "#E08214", "#2166AC", "#1B7837")
MAX_LEVELS = 30
MAX_HOT_SPOTS = 30
MAX_TRUTHS = 24
REDRAWN = " This is the first data set: every replicate has a draw of its own."
COUPLED = (
    "The data sets are coupled: a replicate has the same random numbers at every risk and scale "
    "factor. Curves over those are smoother for it, but no point is more precise, and their "
    "Monte Carlo errors tend to lie on the same side."
)
COLD, BACKGROUND = "Cold spot", "Background"
PLANTED_COLOUR = "#B2182B"
COLOURS = {COLD: "#2166AC", BACKGROUND: "#EDEDED"}


def design(context: ReportContext) -> list[Block]:
    study = context.study
    levels = {
        factor_label(factor).capitalize(): joined(
            dict.fromkeys(cell[factor] for cell in study.cells), MAX_LEVELS
        )
        for factor in context.factors
    } | {"Model": joined(study.methods, MAX_LEVELS)}
    return [
        Text(
            "A cell is one combination of the factors. Every model is scored on the same "
            f"data sets, {study.describe_replicates()} in each cell."
        ),
        *([Text(COUPLED)] if study.spec.common_random_numbers else []),
        Table(pd.DataFrame(levels.items(), columns=["Factor", "Levels"]), "The design."),
        *_truths(context),
    ]


def _truths(context: ReportContext) -> list[Block]:
    study, spec, blocks = context.study, context.study.spec, list[Block]()
    truths = spec.truth_specs
    if None not in truths:
        rows = [(str(name), truth.describe(context.positive)) for name, truth in truths.items()]
        caption = " ".join(["The truths.", *_remarks(study).table])
        blocks.append(Table(pd.DataFrame(rows, columns=["Truth", "What it has"]), caption))
    elif not truths[None].traits.is_plain:
        blocks.append(Text(f"The truth has {truths[None].describe(context.positive)}."))
    return blocks


def truths_on_maps(context: ReportContext) -> list[Block]:
    """From each truth's first data set on each map, so that they can be shown before any fit."""
    placements, blocks = list(context.study.placements.items()), list[Block]()
    for levels, cell in placements[:MAX_TRUTHS]:
        shown = _Placement(context, levels, cell)
        blocks += shown.spot_map() + shown.risk_map() + shown.trends() + shown.spot_table()
    if (count := len(placements)) > MAX_TRUTHS:
        text = f"Only the first {MAX_TRUTHS} of the {count:,} truths on their maps are shown."
        blocks.append(Text(text, "note"))
    return blocks


class _Placement:
    """One truth on one map, as in the first data set of a cell. `levels` tell it from others."""

    def __init__(self, context: ReportContext, levels: Cell, cell: Cell) -> None:
        self.context, self.study, self.cell = context, context.study, cell
        self.traits, self.outlines = self.study.truth_of(cell), context.outlines(cell)
        self.truth = self.study.generator.truth(cell, 1)
        quoted = {factor: f"“{name}”" for factor, name in levels.only(MAP, TRUTH).items()}
        named = _in_words(Cell(levels, **quoted))
        self.heading = named and f"{named[0].upper()}{named[1:]}. "
        self.suffix = "".join(f"-{level_label(level)}" for level in levels.values())
        self.where = _in_words(cell.without(*levels))

    def spot_map(self) -> list[Block]:
        hot, noun = self.truth.hot, self.traits.noun
        cold = np.zeros_like(hot) if self.truth.cold is None else self.truth.cold
        if not self.outlines or not (hot | cold).any():
            return []
        planted = noun.one.capitalize()
        labels = np.select([hot, cold], [planted, COLD], BACKGROUND).tolist()
        which = ", ".join(filter(None, [noun.many, noun.meaning]))
        caption = f"{self.heading}The {which}: {hot.sum():,} of {len(labels):,} areas."
        if cold.any():
            caption += f" Risk is lowered in {counted(cold.sum(), 'area')}, scored as background."
        if self.traits.moves:
            caption += REDRAWN
        palette = {planted: PLANTED_COLOUR} | COLOURS
        colours = {label: colour for label, colour in palette.items() if label in labels}
        shown = CategoryMap(self.outlines, labels, colours, title=noun.many.capitalize())
        return [Drawing(f"hot_spots{self.suffix}", caption, shown)]

    def risk_map(self) -> list[Block]:
        """Only where the risks say more than the map of the spots does."""
        traits, truth = self.traits, self.truth
        says_no_more = traits.background == "flat" and traits.risks != "several"
        if not self.outlines or says_no_more or traits.gives_counts:
            return []
        scale = ColourScale.of_risks("True relative risk", np.quantile(truth.risk, [0, 1]))
        caption = f"{self.heading}The true relative risks ({self.where})."
        if truth.hot.any():
            caption += f" {traits.noun.many.capitalize()} are outlined."
        if traits.redrawn:
            caption += REDRAWN
        maps = Choropleths(self.outlines, scale, {"": truth.risk}, truth.hot)
        return [Drawing(f"true_risk{self.suffix}", caption, maps)]

    def trends(self) -> list[Block]:
        """With a panel for each level of the factor that sizes the unusual trends."""
        if not self.traits.common_trend:
            return []
        noun, caption = self.traits.noun, f"{self.heading}The common trend"
        sizes = [Cell()]
        if noun.of_trends:
            caption += (
                f", and the true trends of up to {len(TREND_COLOURS)} {noun.many} in the first "
                "data set, each relative to its own level"
            )
            for factor in self.traits.factors[:1]:
                sizes = [Cell({factor: size}) for size in self.study.spec.factors[factor]]
        panels = {
            _in_words(size).capitalize(): self._chart(Cell(self.cell, **size))
            for size in sizes[:MAX_SIZES]
        }
        return [Drawing(f"planted_trends{self.suffix}", f"{caption}.", panels)]

    def _chart(self, cell: Cell) -> Chart:
        simulated, noun = self.study.generator.generate(cell, 1, True), self.traits.noun
        truth, periods = simulated.truth, simulated.counts.panel.periods
        assert truth.profiles is not None
        time = np.arange(len(periods))
        marks = [Marks("Common trend", INK, time, truth.profiles[~truth.hot][0], "dashed")]
        if noun.of_trends:
            lines = zip(TREND_COLOURS, truth.profiles[truth.hot], strict=False)
            marks += [
                Marks(f"{noun.one.capitalize()} {number}", colour, time, profile)
                for number, (colour, profile) in enumerate(lines, 1)
            ]
        return Chart(Axis("Period", categories=periods), Axis("Relative risk"), marks)

    def spot_table(self) -> list[Block]:
        traits, truth, hot = self.traits, self.truth, np.flatnonzero(self.truth.hot)
        if not hot.size or traits.moves:
            return []
        listed = hot[np.argsort(truth.expected[hot], kind="stable")][:MAX_HOT_SPOTS]
        ids = [self.study.map_of(self.cell).graph.ids[area] for area in listed]
        names = [self.context.area_names(self.cell)[area] for area in listed]
        rows = pd.DataFrame({"Name": names, "Area": ids, "Expected cases": truth.expected[listed]})
        if traits.risks != "the cell's" and not traits.gives_counts:
            rows["Relative risk"] = truth.risk[listed]
        smallest = "" if len(hot) == len(listed) else f"{len(listed)} smallest "
        risk = "a relative risk of 1" if traits.background == "any" else "background risk"
        real = self.study.observed
        gaps = real and np.isnan(real.counts.observed[listed]).any()
        caption = (
            f"{self.heading}The {smallest}{traits.noun.many}, with the cases expected at {risk} "
            f"over all periods{' with counts' if gaps else ''} ({self.where})."
        )
        if traits.redrawn and traits.background == "any":
            caption += REDRAWN
        return [Table(rows.drop(columns="Name") if names == ids else rows, caption)]


def _in_words(levels: Cell) -> str:
    return ", ".join(f"{factor_label(key)} {level_label(level)}" for key, level in levels.items())


def _per_cell(study: Study, noun: str) -> str:
    if study.spec.precision:
        return f"{study.describe_replicates()} {noun}s"
    return counted(study.spec.replicates, noun)


def describe_simulation(study: Study) -> str:
    spec, maps = study.spec, study.first_cells(MAP)
    periods = max(len(study.generator.panel(cell, periods=True).periods) for cell in maps)
    if all_given(study):
        where = "; and ".join(_geography(study, cell) for cell in maps)
        return (
            f"We analysed {_per_cell(study, 'given data set')} a cell, {where}. Their "
            f"true risks were not known. {describe_standardisation(study)}"
        )
    sentences = [
        f"We simulated counts {'; and '.join(_geography(study, cell) for cell in maps)}.",
        f"{_draws(spec.counts)} times its relative risk{_risks(study)}",
        describe_standardisation(study),
    ]
    if periods > 1:
        weighted = (HOT_SPOT if spec.positive.of_trends else spec.positive).many
        scenarios = (f"“{name}”, {one.describe(weighted)}" for name, one in spec.scenarios.items())
        split = (
            "Totals were split over the periods multinomially,"
            if spec.counts.splits_totals
            else "An area's mean was spread over the periods"
        )
        timed = any(truth.traits.over_time for truth in spec.truth_specs.values())
        sentences.append(
            f"{split} in proportion to the expected counts{' times the true trend,' * timed} "
            f"unless the scenario said otherwise: {'; '.join(scenarios)}."
        )
        sentences += [*_remarks(study).trends, *_unused_factors(study, of_trends=True)]
    factors = [f"{factor_label(name)} ({joined(of, most=40)})" for name, of in spec.factors.items()]
    each = " for each" if len(study.cells) > 1 else ""
    sentences.append(
        f"The design crossed {joined(factors)}, giving {counted(len(study.cells), 'cell')} with "
        f"{_per_cell(study, 'replicate')} planned{each}."
    )
    if goal := spec.precision:
        sentences.append(
            "Replicates were added to a cell in rounds, until upper 95% limits for the Monte Carlo "
            f"standard errors of its AUCs and their paired differences were within {goal.mcse:g}, "
            f"or it had {goal.max:,}."
        )
    if len(study.methods) > 1:
        sentences.append("All models saw the same data sets, so their comparisons are paired.")
    if len(spec.scenarios) > 1 and spec.counts.splits_totals:
        sentences.append("The scenarios shared the same totals.")
    if spec.common_random_numbers:
        sentences.append(
            "The data sets were coupled by common random numbers: within a replicate, all levels "
            "of risk and scale factor shared the random numbers of the truth and of the fits, and "
            "any counts that we drew came from the same uniforms by inversion."
        )
    if len(study.data_cells) < len(study.cells):
        sentences.append("Cells that differed only in the priors shared their data sets.")
    return " ".join(sentences)


def _geography(study: Study, cell: Cell) -> str:
    panel = study.generator.panel(cell, periods=True)
    totals = study.generator.panel(cell, periods=False)  # Without those whose count is missing.
    cases, periods = totals.expected.sum() / cell[SCALE_FACTOR], len(panel.periods)
    return (
        (f"on the map “{cell[MAP]}”, " if MAP in cell else "")
        + f"in {counted(panel.graph.size, 'area')}"
        + (f" over {periods:,} periods" if periods > 1 else "")
        + f", with {cases:,.{0 if cases >= 100 else 1}f} cases expected in all before scaling"
    )


def _risks(study: Study) -> str:
    """The end of a sentence about the relative risk, and any that must follow it."""
    spec = study.spec
    if (only := spec.truth_specs.get(None)) and only.traits.is_plain:
        hot = study.generator.truth(study.cells[0], 1).hot.sum()
        return f", which was 1 except in {counted(hot, spec.positive.one)} (Charland 2007)."
    sentences = [", which was 1 unless the truth said otherwise."]
    for name, truth in spec.truth_specs.items():
        opening = "The truth" if name is None else f"The truth “{name}”"
        sentences.append(f"{opening} had {truth.describe(spec.positive)}.")
    return " ".join([*sentences, *_remarks(study).risks, *_unused_factors(study, of_trends=False)])


def _remarks(study: Study) -> Remarks:
    """Those of all the study's kinds of truth."""
    kinds: dict[type[TruthSpec], list[TruthSpec]] = {}
    for truth in study.spec.truth_specs.values():
        kinds.setdefault(type(truth), []).append(truth)
    remarks = [kind.remarks(truths, study.spec.factors) for kind, truths in kinds.items()]
    return Remarks(*(list(chain(*sentences)) for sentences in zip(*remarks, strict=True)))


def _unused_factors(study: Study, of_trends: bool) -> Iterator[str]:
    """About the factors that size unusual trends, or else about the truths' other factors."""
    truths = {name: truth.traits for name, truth in study.spec.truth_specs.items()}
    sizes = {factor for one in truths.values() if one.noun.of_trends for factor in one.factors}
    for factor in factors_with(bears_on="risks"):
        unused = [f"“{name}”" for name, truth in truths.items() if factor not in truth.factors]
        if unused and (factor in sizes) == of_trends and study.spec.factors.get(factor, [])[1:]:
            yield _shared(factor, "this truth" if None in truths else joined(unused))
    for factor in () if of_trends else study.spec.own_factors:
        varied_by = study.spec.varied_by
        others = [name for name in study.spec.truths or () if factor not in varied_by.get(name, ())]
        if others and study.spec.factors[factor][1:]:
            yield _shared(factor, joined(f"“{name}”" for name in others))


def _shared(factor: str, truths: str) -> str:
    label = factor_label(factor)
    return f"The factor {label} did not apply to {truths}: its levels shared their data sets."


def _draws(counts: CountsSpec) -> str:
    if counts.total:
        return (
            f"Every data set had {counted(counts.total, 'case')}, shared out multinomially in "
            "proportion to each area's expected count"
        )
    if counts.splits_totals:
        return (
            "Each area's total was drawn from a Poisson distribution whose mean was its expected "
            "count times a scale factor"
        )
    opening = f"Counts were independent and {counts.describe()}."
    if counts.likelihood == "binomial":
        return (
            f"{opening} The trials were the population times a scale factor, rounded, and an "
            "area's overall probability was its baseline rate"
        )
    before = ", before the extra zeros," if counts.zero_share else ""
    return f"{opening} An area's mean total{before} was its expected count times a scale factor"
