"""Code that a study names: how it is declared, read, fingerprinted and loaded.

Reading never runs it, so that `check` is safe on a study from someone else.
"""

import ast
import hashlib
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, Field

from simstudy.core.errors import InputError, suggestion
from simstudy.core.files import write_whole
from simstudy.core.fitting import FitError
from simstudy.core.spec import Spec

MAX_SOURCE_BYTES = 10_000_000
MAX_MESSAGE_CHARACTERS = 500
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_NUMBER = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NAMING_KEYS = ("id", "name", "asname")
_listed_modules: set[str] = set()


def _typed(value: Any) -> Any:
    """A study file's values are all text. Ids with leading zeros stay so."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str):
        return value
    if _NUMBER.fullmatch(value):
        return int(value) if _WHOLE.fullmatch(value) else float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


Text = Annotated[str, Field(min_length=1)]
Options = Annotated[dict[str, Any], AfterValidator(_typed)]


class RunsCode(Spec):
    """The base of any part of a study that runs the user's code. `check` lists all such parts."""

    files: list[Text] = Field(default_factory=list)
    """Other files that the code reads, which are frozen and fingerprinted with it, and keep their
    places beside it."""

    @property
    def code(self) -> str:
        """What is run, such as "the function fit of mine.py"."""
        raise NotImplementedError

    def paths(self, folder: Path) -> list[Path]:
        """All its files. `folder` is the study file's."""
        raise NotImplementedError

    def located(self, folder: Path) -> Self:
        """With paths that hold from any folder."""
        raise NotImplementedError

    def freeze(self, folder: Path, frozen: Path, stem: str) -> dict[str, Any]:
        """Copy its files into a frozen study, and return the keys that name the copies there."""
        raise NotImplementedError


class FunctionSpec(RunsCode):
    """A Python function in a file. A subclass may give `function` a default."""

    file: Text
    """The Python file, by its path from the study file."""
    function: Text
    """The name of the function to call."""
    options: Options = Field(default_factory=dict)
    """Keyword arguments."""

    @property
    def code(self) -> str:
        return f"the function {self.function} of {self.file}"

    def paths(self, folder: Path) -> list[Path]:
        return [folder / name for name in (self.file, *self.files)]

    def located(self, folder: Path) -> Self:
        file, *files = (str(path.absolute()) for path in self.paths(folder))
        return self.model_copy(update={"file": file, "files": files})

    def freeze(self, folder: Path, frozen: Path, stem: str) -> dict[str, Any]:
        paths = [Path(os.path.normpath(path.absolute())) for path in self.paths(folder)]
        root = os.path.commonpath([path.parent for path in paths])
        # Files that go together keep their names and places, so that they find each other.
        copies = [f"inputs/{stem}/{path.relative_to(root).as_posix()}" for path in paths]
        copies = copies if self.files else [f"inputs/{stem}.py"]
        for path, copy in zip(paths, copies, strict=True):
            write_whole(frozen / copy, path.read_bytes())
        return {"file": copies[0]} | ({"files": copies[1:]} if self.files else {})


def code_in(value: object) -> Iterator[RunsCode]:
    """Every part of a spec that runs code, at any depth."""
    if isinstance(value, RunsCode):
        yield value
    elif isinstance(value, BaseModel | Mapping):
        yield from code_in(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from code_in(item)


def digests(folder: Path, files: Sequence[str]) -> dict[str, str]:
    """Of the files' contents, by their names as written."""
    found = {}
    for name in files:
        try:
            with (folder / name).open("rb") as stream:
                found[name] = hashlib.file_digest(stream, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{folder / name}: cannot be read: {error.strerror}") from None
    return found


def require_unchanged(folder: Path, files: Mapping[str, str]) -> None:
    """Or results would be stored under the fingerprint of other contents. `files` are digests."""
    for name, digest in files.items():
        if not (folder / name).is_file() or digests(folder, [name])[name] != digest:
            raise FitError(f"{name} has changed since the study was read")


@dataclass(frozen=True)
class PythonCode:
    """A function's file as it was when the study was read, so that an edit cannot mix versions."""

    path: str
    function: str
    source: bytes
    files: Mapping[str, str] = field(default_factory=dict)
    """The digests of the files that are listed with it, by their paths from its folder."""

    @classmethod
    def read(cls, spec: FunctionSpec, folder: Path) -> Self:
        file = folder / spec.file
        try:
            if file.stat().st_size > MAX_SOURCE_BYTES:
                raise InputError(f"{file}: is larger than the limit of {MAX_SOURCE_BYTES:,} bytes")
            source = file.read_bytes()
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        for name in spec.files:
            if (folder / name).absolute().drive.lower() != file.absolute().drive.lower():
                raise InputError(f"{name} must be on the same drive as {file}.")
        listed = {
            Path(os.path.relpath(folder / name, file.parent)).as_posix(): digest
            for name, digest in digests(folder, spec.files).items()
        }
        return cls(os.path.normpath(file.absolute()), spec.function, source, listed)

    def identity(self) -> dict[str, object]:
        own = {"function": self.function, "source": hashlib.sha256(self.source).hexdigest()}
        return own | ({"files": dict(self.files)} if self.files else {})

    def evident_fault(self) -> str:
        """Why every call will fail, if that shows without running the file."""
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self.source)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            return _describe(error, "<unknown>")
        # Any statement may bind the name, and `import *` binds names that are never written.
        names = {getattr(node, key, "") for node in ast.walk(tree) for key in _NAMING_KEYS}
        return _no_function(self.function, tree) if names.isdisjoint({self.function, "*"}) else ""

    def call(self, /, *arguments: Any, **options: Any) -> Any:
        """Run it in this process. Whatever it raises becomes a `FitError` that names the line."""
        with self._failing_by_line():
            return self._function()(*arguments, **options)

    def load(self) -> None:
        """Run the file, unless this process has, and make sure that its listed files still hold."""
        require_unchanged(Path(self.path).parent, self.files)
        with self._failing_by_line():
            self._function()

    def _function(self) -> Callable[..., Any]:
        module = _module(self.path, self.source, tuple(self.files.items()))
        function: Callable[..., Any] | None = getattr(module, self.function, None)
        if function is None:
            raise FitError(_no_function(self.function, ast.parse(self.source)))
        return function

    @contextmanager
    def _failing_by_line(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, MemoryError, FitError):
            raise
        except BaseException as error:  # A call of sys.exit() ends the call, and not the study.
            raise FitError(_describe(error, self.path)) from error


def _no_function(name: str, tree: ast.Module) -> str:
    defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
    return f"the file has no function '{name}'. {suggestion(name, defined) * bool(defined)}".strip()


def has_run_user_code() -> bool:
    """In this process."""
    return _module.cache_info().misses > 0


@cache
def _module(path: str, source: bytes, files: tuple[tuple[str, str], ...]) -> ModuleType:
    """Run once in each process, since imports and compilation can be slow."""
    if beside := [Path(name).parts[0] for name, _ in files if name.endswith(".py")]:
        sys.path.insert(0, str(Path(path).parent))
        # Other code, or an earlier version of this, may have had modules of the same names.
        packages = {name.removesuffix(".py") for name in beside}
        for name in _listed_modules & packages:
            for loaded in [one for one in sys.modules if one.partition(".")[0] == name]:
                del sys.modules[loaded]
        _listed_modules.update(packages - sys.modules.keys())
        sys.dont_write_bytecode = True  # It would hide an edit made within the same second.
    module = ModuleType(f"simstudy_own_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Dataclasses and pickle look for it there.
    exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    return module


def _describe(error: BaseException, path: str) -> str:
    """Without the file's name, which differs in a frozen copy."""
    frames = traceback.extract_tb(error.__traceback__)
    lines, text = [frame.lineno for frame in frames if frame.filename == path], str(error)
    if isinstance(error, SyntaxError) and error.filename == path:
        lines, text = [error.lineno], error.msg
    what = ": ".join(filter(None, [type(error).__name__, text[:MAX_MESSAGE_CHARACTERS]]))
    return f"{what} (line {lines[-1]})" if lines else what
