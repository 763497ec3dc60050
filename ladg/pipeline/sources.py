"""The source files behind each rule. Snakemake sees an edit only to files that a rule lists."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def _files(*patterns: str, but: tuple[str, ...] = ()) -> list[str]:
    # Relative where possible, so that moving a clone does not look like a change.
    package = _PACKAGE.relative_to(Path.cwd()) if _PACKAGE.is_relative_to(Path.cwd()) else _PACKAGE
    found = {path for pattern in patterns for path in package.glob(pattern)}
    return sorted(str(path) for path in found if path.relative_to(package).parts[0] not in but)


def _paper(*modules: str) -> list[str]:
    return _files(*(f"present/paper/{module}.py" for module in ("experiment", *modules)))


MESH = _files("mesh/**/*.py", "pipeline/mesh.py")
SOLVER = [
    *_files("**/*.py", but=("present", "pipeline", "benchmark", "cli", "cli.py", "__main__.py")),
    *_files("pipeline/solve.py"),
]
SPEEDUP = _paper("speedup")
TABLES = _paper("tables", "notation", "convergence")
FIGURES = _paper("figures/*", "notation", "convergence", "domains") + _files("present/*.py")
CLAIMS = _paper("claims", "measures", "speedup", "convergence", "domains") + _files("present/raster.py")
PAGE = _paper("page", "notation")
