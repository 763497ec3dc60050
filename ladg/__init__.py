"""Local adaptive discontinuous Galerkin solver with guaranteed error bounds.

The names in ``__all__`` are public; the modules inside the package are not. They are imported on
first use, so that ``ladg --help`` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ladg.errors import InputError, SolveError

__version__ = "0.1.0"

__all__ = [
    "Case",
    "InputError",
    "Mesh",
    "Result",
    "SolveError",
    "build_mesh",
    "iterate",
    "load",
    "load_case",
    "make_case",
    "plot",
    "read_mesh",
    "save",
    "solve",
]

if TYPE_CHECKING:
    from ladg.api import (
        Case,
        Mesh,
        Result,
        build_mesh,
        iterate,
        load,
        load_case,
        make_case,
        plot,
        read_mesh,
        save,
        solve,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'ladg' has no attribute {name!r}")
        return getattr(import_module("ladg.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
