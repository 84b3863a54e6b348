"""Simulation studies for Bayesian disease mapping. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING

from simstudy.core.errors import InputError

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Study",
    "__version__",
    "fit",
    "load_study",
    "read_fits",
    "read_results",
    "run",
    "solve",
]

if TYPE_CHECKING:
    from simstudy.api import Study, fit, load_study, read_fits, read_results, run, solve
else:

    def __getattr__(name: str) -> object:
        """Load the API on first use, so that `simstudy --help` need not wait for pandas."""
        if name not in __all__:
            raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
        from simstudy import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
