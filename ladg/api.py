"""The Python interface."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ladg.mesh.build import build_mesh as build_mesh
from ladg.mesh.mesh import Mesh as Mesh
from ladg.problem import case as cases
from ladg.problem.case import Case as Case
from ladg.results import Result as Result
from ladg.results import load as load
from ladg.results.files import FORMAT, locked
from ladg.results.folder import Folder
from ladg.running import Job, Progress, load_reference, page
from ladg.running import run_case as run_case

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]


def read_mesh(path: PathLike) -> Mesh:
    """Read a mesh file with its named regions and boundaries.

    Parameters
    ----------
    path : a file in one of the formats of docs/meshes.md.

    Raises
    ------
    InputError : if the file cannot be read, or holds no valid mesh.

    Examples
    --------
    >>> ladg.read_mesh("plate.msh").points.shape[1]
    2
    """
    from ladg.mesh import files

    return files.read_mesh(Path(path))


def load_case(path: PathLike, **overrides: Any) -> Case:
    """Read and check a case file.

    Parameters
    ----------
    path : a file in YAML. Paths in it start at its folder.
    **overrides : keys of a case file, merged in key by key. `mesh` replaces the whole key.

    Raises
    ------
    InputError : names the file, the key and the cause.

    Examples
    --------
    >>> case = ladg.load_case("plate.yaml", method={"degree": 2})
    """
    return cases.load_case(Path(path), overrides or None, load_result=_earlier_solution)


def make_case(**keys: Any) -> Case:
    """Make and check a case from the keys of a case file.

    Parameters
    ----------
    **keys : as in docs/case-file.md. `mesh` may be a `Mesh`, an entry of `fields` an array with a value
        for each cell, and an expression a callable that maps points (n, d) to values (n,).

    Raises
    ------
    InputError : names the key and the cause.

    Examples
    --------
    >>> case = ladg.make_case(mesh={"box": [[0, 0], [1, 1]]}, source=1, stop={"tolerance": "5%"})
    """
    return cases.make_case(keys, Path(), load_result=_earlier_solution)


def _earlier_solution(folder: Path) -> object:
    return load(folder).solution


def solve(
    case: Case | PathLike,
    out: PathLike | None = None,
    *,
    report: bool = True,
    force: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Solve until a stopping rule holds. A limit that comes first is no error: see `Result.status`.

    Parameters
    ----------
    case : a case, or the path of a case file.
    out : a result folder. With it this is ``ladg run``: it writes as it goes, and resumes from there.
    report : whether `out` gets report.html.
    force : start over, and replace the results in `out`.
    progress : is called with each new row of the history.

    Raises
    ------
    InputError : for a bad case, or a folder that holds other results.
    SolveError : if a solve fails.

    Examples
    --------
    >>> result = ladg.solve("plate.yaml", "plate-results")
    >>> result.status, result.guaranteed
    ('converged', True)
    """
    case = _as_case(case)
    if out is not None:
        return run_case(case, Path(out), report=report, force=force, progress=progress)
    return Job.start(case, load_reference(case)).complete(progress)


def iterate(case: Case | PathLike) -> Iterator[Result]:
    """Solve one iteration at a time. Leave the loop to stop early.

    Parameters
    ----------
    case : a case, or the path of a case file.

    Yields
    ------
    The result of each iteration, which later ones do not change.

    Examples
    --------
    >>> first = next(ladg.iterate("plate.yaml"))
    >>> len(first.history), first.status
    (1, 'running')
    """
    case = _as_case(case)
    job = Job.start(case, load_reference(case))
    for _ in job:
        yield job.result()


def save(result: Result, folder: PathLike, *, report: bool = True, force: bool = False) -> None:
    """Write the files of ``ladg run``. They can be loaded, and used by other cases, but not continued.

    Parameters
    ----------
    result : what `solve`, `iterate` or `load` gave.
    folder : is made if it is missing.
    report : whether to write report.html.
    force : replace the results that are in `folder`.

    Examples
    --------
    >>> ladg.save(ladg.load("plate-results"), "saved", report=False)
    """
    result = replace(result, summary=result.summary | {"format": FORMAT})
    with locked(Path(folder)):
        target = Folder(Path(folder), force, lambda _: None, page if report else None)
        target.require_empty()
        target.record(result, {})
        target.finish(result)


def plot(
    result: Result,
    what: Literal["solution", "mesh", "indicator", "domains", "convergence"] = "solution",
    *,
    output: str | None = None,
    ax: Axes | None = None,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
) -> Axes:
    """Draw a result with Matplotlib, and return the axes.

    Parameters
    ----------
    result : what `solve`, `iterate` or `load` gave.
    what : the picture. "domains" shows the last four local domains.
    output : the name of an output, to draw its interval over the iterations, or its profile, instead.
    ax : the axes to draw on; new ones by default.
    x, y, z : in 3D, one of them places the slice. By default it goes through the refinement.

    Examples
    --------
    >>> ladg.plot(ladg.load("plate-results"), "mesh").figure.savefig("mesh.png")
    """
    from ladg.present.plot import plot_result

    return plot_result(result, what, output, ax, (x, y, z))


def _as_case(case: Case | PathLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)
