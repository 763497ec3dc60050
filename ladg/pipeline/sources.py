"""The source files behind each rule. A rule has their digest as a parameter, so an edit reruns it."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def files(*patterns: str, but: tuple[str, ...] = ()) -> list[Path]:
    """The package's files that match, outside the top folders `but`."""
    found = {path for pattern in patterns for path in _PACKAGE.glob(pattern)}
    return sorted(path for path in found if path.relative_to(_PACKAGE).parts[0] not in but)


def digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def _paper(*modules: str) -> list[Path]:
    return files(*(f"present/paper/{module}.py" for module in ("experiment", *modules)))


MESH = files("mesh/**/*.py", "pipeline/mesh.py")
EXAMPLE = files("mesh/**/*.py", "problem/examples/*.*", "pipeline/example.py")
SOLVER = [
    *files("**/*.py", but=("present", "pipeline", "benchmark", "cli", "__main__.py")),
    *files("pipeline/solve.py"),
]
SPEEDUP = _paper("speedup")
TABLES = _paper("tables", "notation", "convergence", "answers")
FIGURES = _paper("figures/*", "notation", "convergence", "domains", "answers") + files("present/*.py")
CLAIMS = _paper("claims", "measures", "speedup", "convergence", "domains", "answers")
CLAIMS += files("present/raster.py")
PAGE = _paper("page", "notation", "answers")
