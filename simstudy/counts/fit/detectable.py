"""Each area's smallest detectable risk, from the questions that were answered beside a run."""

import numpy as np
import pandas as pd

from simstudy.core.cells import RELATIVE_RISK, Cell, is_level
from simstudy.core.errors import InputError, notice
from simstudy.counts.solving.folder import QuestionFolder, basis
from simstudy.counts.study.study import Study
from simstudy.runner.folder import RunFolder

COLUMNS = {
    "value": "detectable_risk",
    "lower": "detectable_lower",
    "upper": "detectable_upper",
    "sensitivity": "detectable_sensitivity",
    "status": "detectable_status",
}
"""In areas.csv, by their names in solution.csv."""


def detectable_risks(run: RunFolder, study: Study, cell: Cell, rules: pd.DataFrame) -> pd.DataFrame:
    """Rows for the models that were solved for with these very `rules`, in the study as it stands.

    `rules` are the rows of flags.csv, and `cell` stands for the real data. The latest answer wins.
    """
    folders = [one for one in QuestionFolder.all_in(run.path) if one.gives_detectable_risks]
    current, found = basis(study) if folders else {}, {}
    for folder in folders:
        try:
            solution = folder.solution()
        except InputError as error:
            notice(str(error))
            continue
        for model, rule, cutoff in rules[["model", "rule", "cutoff"]].itertuples(index=False):
            if folder.manifest["basis"].get(model) == current[model]:
                rows = solution[(solution["model"] == model) & (solution["rule"] == rule)]
                same = np.isclose(rows["cutoff"], cutoff, rtol=1e-7, atol=0, equal_nan=True)
                for factor, level in cell.without(RELATIVE_RISK).items():
                    same &= np.array([is_level(str(one), level) for one in rows[factor]], bool)
                if same.any():
                    found[model] = rows[same].rename(columns=COLUMNS)
    names = ["model", "area", *COLUMNS.values()]
    return pd.concat(found.values())[names] if found else pd.DataFrame(columns=names)
