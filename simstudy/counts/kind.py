"""Counts of cases by area and period, as a kind of data."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from simstudy.core.cells import factors_with
from simstudy.core.kinds import DataKind, Late

if TYPE_CHECKING:
    from simstudy.core.fitting import Announce
    from simstudy.counts.study.schema import StudySpec
    from simstudy.counts.study.study import Study
    from simstudy.fitting.folder import FitFolder, Tables
    from simstudy.runner.folder import RunFolder
    from simstudy.study.document import Document


def _build_study(document: Document, spec: StudySpec) -> Study:
    from simstudy.counts.study.loading import build_study

    study = build_study(document, spec)
    if spec.data:
        from simstudy.counts.fit.after_study import check_real_fit

        check_real_fit(study)
    return study


def _reevaluating(study: Study, run: RunFolder, announce: Announce) -> Study:
    from simstudy.counts.study.loading import load_evaluation

    def content(one: Study) -> object:
        settings, code = one.spec.evaluation, one.measure_code
        measures = [(m.label, m.options, code[m.label].identity()) for m in settings.measures]
        return settings.model_dump(), measures

    if not (source := run.source()):
        return study
    settings = load_evaluation(source)
    spec = study.spec.model_copy(update={"evaluation": settings})
    current = replace(study, spec=spec, measure_code=settings.measure_code(source.parent))
    if content(current) == content(study):
        return study
    announce(f"Using the changed evaluation settings of {source}.")
    return current


def _upgrade_tables(tables: Tables) -> Tables:
    from simstudy.counts.measures.rules import NONE

    areas = tables["areas"]
    if "flagged" not in areas:  # Early folders have only classes.
        areas["score"], areas["flagged"] = areas["exceedance"], areas["class"] != NONE
    elif areas["flagged"].isna().any():
        areas["flagged"] = areas["flagged"].astype("boolean")
    return tables


def _print_fit(folder: FitFolder, tables: Tables) -> None:
    from simstudy.counts.report.fit.fit_text import fit_in_words
    from simstudy.counts.report.fit.terminal import print_results
    from simstudy.report.terminal import paragraph

    print_results(tables, folder.entries(), folder.spec().summary)
    for said in fit_in_words(tables["criteria"], folder.entries(), folder.manifest()):
        paragraph(said.text)
    if "forecast" in tables:
        from simstudy.counts.report.fit.forecasts import print_forecast

        print_forecast(tables["forecast_overall"])
    if "what_if" in tables:
        from simstudy.counts.report.fit.what_if import print_what_if

        print_what_if(tables["what_if_overall"])


def _caveats(tables: Tables) -> list[str]:
    from simstudy.counts.report.fit.flag_text import caveat

    rules = tables["flags"].to_dict("records") if "flags" in tables else []
    return list(filter(None, map(caveat, rules)))


COUNTS = DataKind(
    noun="counts",
    study_spec=Late("simstudy.counts.study.schema:StudySpec").get,
    build_study=_build_study,
    describe_data=Late("simstudy.counts.report.study.terminal:describe_data"),
    describe_engines=Late("simstudy.counts.report.study.terminal:describe_engines"),
    export=Late("simstudy.counts.study.export:export_data_sets"),
    text_factors=lambda: factors_with(is_text=True),
    measures=Late("simstudy.counts.measures.measure:MEASURES").get,
    cell_results=Late("simstudy.counts.study.results:cell_results"),
    error_bound=Late("simstudy.counts.measures.precision:error_bound"),
    area_rows=Late("simstudy.counts.study.area_rows:area_rows"),
    conclude=Late("simstudy.counts.fit.after_study:fit_real_data"),
    bytes_to_conclude=Late("simstudy.counts.fit.after_study:real_fit_bytes"),
    print_study=Late("simstudy.counts.report.study.terminal:print_results"),
    write_report=Late("simstudy.counts.report.study.assembly:write_study_report"),
    reevaluating=_reevaluating,
    presets=Late("simstudy.counts.models.entries:preset_kinds"),
    entry_type=Late("simstudy.counts.models.entries:Entry").get,
    fit_spec=Late("simstudy.counts.fit.spec:CountFitSpec").get,
    read_inputs=Late("simstudy.counts.fit.inputs:read_inputs"),
    plan_fit=Late("simstudy.counts.fit.fitting:plan_fit"),
    fit=Late("simstudy.counts.fit.fitting:analyse"),
    upgrade_tables=_upgrade_tables,
    print_fit=_print_fit,
    caveats=_caveats,
    remedy=Late("simstudy.counts.report.model_text:remedy"),
    fit_report=Late("simstudy.counts.report.fit.assembly:fit_report"),
)
