"""A user's Python function as a method. Its file is run only when there is a fit to do."""

import re
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from simstudy.core.errors import held_notices, notice
from simstudy.core.fitting import Correction, Result, warning_texts
from simstudy.core.isolation import child_process
from simstudy.core.user_code import FunctionSpec, PythonCode, Text
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.external.answers import as_result
from simstudy.counts.methods.external.code import CodeMethod, Data, UserCode
from simstudy.counts.methods.method import Method, Settings
from simstudy.counts.models.entries import Capabilities

JOIN_BY_ID = Correction(
    "join by id",
    "simstudy 0.1.0 read the table that a function returns by position, and not by area id",
)


class UserFunction(UserCode, FunctionSpec):
    function: Text = "fit"
    """The function, which is called as `function(data, **options)` for each data set."""

    @classmethod
    def recognises(cls, keys: Mapping[str, Any]) -> bool:
        return "function" in keys or str(keys.get("file")).lower().endswith(".py")

    @property
    def capabilities(self) -> Capabilities:
        return replace(super().capabilities, file=self.file)

    @property
    def called(self) -> str:
        return f"the Python function {self.function}"

    def method(self, settings: Settings) -> Method:
        return FunctionMethod(self.located(settings.folder), PythonCode.read(self, settings.folder))


@dataclass(frozen=True)
class FunctionMethod(CodeMethod):
    code: PythonCode

    def identity(self) -> Mapping[str, object]:
        return {**super().identity(), **self.code.identity()}

    def check(self, panel: Panel) -> None:
        super().check(panel)
        # Only a warning, since the other methods can still be run and reported.
        if fault := self.code.evident_fault():
            notice(f"{self.code.path}: every fit of {self.entry.name} will fail: {fault}")

    def corrections(self, panel: Panel) -> tuple[Correction, ...]:
        may_name_areas = re.search(rb"pandas|DataFrame|Series", self.code.source)
        return (JOIN_BY_ID,) if may_name_areas else ()

    def fit_one(self, data: Data, seed: int) -> Result:
        with child_process() as child:
            call = partial(child.call, timeout=self.entry.time_limit, what="the function")
            call(self.code.load)  # Apart, so that its imports do not count against one fit.
            result, notices = call(partial(self._in_child, data))
        for message in notices:
            notice(message)
        return result

    def _in_child(self, data: Data) -> tuple[Result, list[str]]:
        ids = tuple(data.ids)  # The function may change its data.
        started = time.process_time()
        with held_notices() as notices, warnings.catch_warnings(record=True) as caught:
            answer = self.code.call(data, **self.entry.model_dump()["options"])
            result = as_result(answer, ids, self.entry.posterior)
        seconds = time.process_time() - started
        return replace(result, cpu_seconds=seconds, warnings=warning_texts(caught)), notices
