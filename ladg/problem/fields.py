"""The key `fields`: arrays and earlier results as expressions, a polynomial on each starting cell."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ladg.arrays import Floats, Ints
from ladg.errors import InputError
from ladg.expression import Expr
from ladg.expression.nodes import COORDINATES
from ladg.expression.parse import KEYWORDS
from ladg.mesh.mesh import Mesh
from ladg.problem.cellwise import interpolants, own_labels
from ladg.problem.domain import read_path
from ladg.problem.flow import Flow, make_flow
from ladg.problem.keys import at, child, section, unexpected

MAX_FIELDS = 100


class _Source(NamedTuple):
    """Where a field comes from."""

    array: Any = None  # a name, or the values themselves
    file: Path | None = None
    result: Path | None = None
    flux: bool = False


@dataclass(frozen=True, eq=False)
class Fields:
    mesh: Mesh  # with a region label for each cell, and refined to hold earlier results
    original: Mesh | None = None
    parents: Ints | None = None  # for each label of `mesh`, that of `original`
    names: Mapping[str, Expr | tuple[Expr, ...]] = field(default_factory=dict)
    flows: tuple[Flow, ...] = ()
    caveats: tuple[str, ...] = ()
    results: tuple[Path, ...] = ()  # the folders that were read

    def conforming(self, velocity: tuple[Expr, ...]) -> bool:
        """Whether `velocity` is a continuous multiple of an earlier result's flux."""
        return any(flow.factor_in(velocity) is not None for flow in self.flows)


def _source(value: Any, key: str, base: Path) -> _Source:
    if isinstance(value, list | np.ndarray):
        return _Source(array=value)
    if not isinstance(value, Mapping):
        raise unexpected(key, "{array: name} or {result: folder}", value)
    given = section(value, key, ("array", "result", "file", "take"))
    if ("array" in given) == ("result" in given):
        raise InputError(f"{key}: needs one of array and result")
    kind, stray = ("array", "take") if "array" in given else ("result", "file")
    if stray in given:
        raise InputError(f"{key}.{stray}: does not go with {kind}")
    if kind == "result":
        if (take := given.get("take", "solution")) not in ("solution", "flux"):
            raise unexpected(f"{key}.take", "solution or flux", take)
        return _Source(result=read_path(given["result"], f"{key}.result", base), flux=take == "flux")
    if not isinstance(given["array"], str | int):
        raise unexpected(f"{key}.array", "the name of an array", given["array"])
    return _Source(
        str(given["array"]), read_path(given["file"], f"{key}.file", base) if "file" in given else None
    )


def _sources(given: Any, base: Path) -> dict[str, _Source]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise unexpected("fields", "a mapping such as {k: {array: permeability}}", given)
    if len(given) > MAX_FIELDS:
        raise InputError(f"fields: there are {len(given):,}; the limit is {MAX_FIELDS}")
    for name in given:
        if name in (*COORDINATES, *KEYWORDS, "u", "pi"):
            raise InputError(f"{child('fields', name)}: this name is reserved")
        if not re.fullmatch(r"[^\W\d]\w*", name):
            raise InputError(f"{child('fields', name)}: a name is letters, digits and _, a letter first")
    return {
        name: _source(item, child("fields", name), base) for name, item in given.items() if item is not None
    }


def check_fields(given: Any, base: Path) -> dict[str, bool | None]:
    """Check the keys without opening a file. For each name: whether it is a vector, if that is known."""
    return {name: source.flux if source.result else None for name, source in _sources(given, base).items()}


def read_fields(
    given: Any,
    mesh: Mesh,
    base: Path,
    geometry: str,
    load_result: Callable[[Path], Any] | None,
    scale: float = 1.0,
) -> Fields:
    """`load_result` opens a result folder and returns its `Solution`. The mesh was scaled by `scale`."""
    if not (sources := _sources(given, base)):
        return Fields(mesh)
    from ladg.problem.conforming import divergence_of, make_conforming  # these load the compiler
    from ladg.problem.nesting import Cells, Transfer
    from ladg.problem.stored import array_values, holding, open_result

    original, solutions, arrays = mesh, {}, {}
    for name, source in sources.items():
        with at(child("fields", name)):
            if source.result is None:
                arrays[name] = array_values(original, source.array, source.file, scale)
            elif source.result not in solutions:
                solutions[source.result] = open_result(source.result, original, geometry, load_result)
                mesh = holding(mesh, solutions[source.result])
    refined = mesh is not original
    mesh, parents = own_labels(mesh)
    own, notices, caveats, flows = Cells(mesh.points, mesh.cells), [], [], []
    if len(mesh.cells) > len(original.cells):
        notices.append(
            f"the starting mesh is refined to {len(mesh.cells):,} cells, to hold the earlier result"
        )
    names: dict[str, Expr | tuple[Expr, ...]] = {}
    for name, nodal in arrays.items():
        nodal = Transfer(Cells(original.points, original.cells), own)(nodal) if refined else nodal
        names |= _named(name, interpolants(mesh, nodal, continuous=True), mesh.dim)
    for name, source in sources.items():
        if source.result is None:
            continue
        solution, key = solutions[source.result], child("fields", name)
        earlier = Cells(solution.straight_points, solution.cells)
        transfer = Transfer(earlier, own)
        if not transfer.nested:
            caveats.append(
                f"{key} is projected from a mesh that does not fit this one; the bound leaves that out"
            )
        with at(key):
            values = solution.conservative_flux() if source.flux else solution.values[..., None]
            carried = transfer(values)
            if np.isnan(carried).any():
                raise InputError("the result is on another domain: it does not cover this one")
        if not source.flux:
            names[name] = interpolants(mesh, carried)[0]
            continue
        divergence = divergence_of(earlier.corners, values)
        if solution.sourceless is not None:
            divergence[solution.sourceless] = 0.0
        flux, divergence = make_conforming(mesh, carried, transfer(divergence))
        notices += _change_notice(key, own.corners, carried, flux)
        flows.append(make_flow(mesh, geometry, flux, divergence))
        names |= _named(name, flows[-1].body, mesh.dim, vector=True) | {f"{name}_div": flows[-1].spreading}
    mesh = replace(mesh, notices=(*mesh.notices, *notices))
    return Fields(mesh, original, parents, names, tuple(flows), tuple(caveats), tuple(solutions))


def _named(
    name: str, parts: tuple[Expr, ...], dim: int, *, vector: bool = False
) -> dict[str, Expr | tuple[Expr, ...]]:
    """A scalar, a tensor by rows, or a vector with its components."""
    if not vector and (len(parts) == 1 or len(parts) > dim):
        return {name: parts[0] if len(parts) == 1 else parts}
    return {name: parts, **{f"{name}_{axis}": part for axis, part in zip(COORDINATES, parts, strict=False)}}


def _change_notice(key: str, corners: Floats, old: Floats, new: Floats) -> list[str]:
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    change, size = (np.sqrt(volumes @ (values**2).sum(axis=(1, 2))) for values in (new - old, old))
    if change <= 1e-4 * size:
        return []
    return [f"{key}: the flux is changed by {change / size:.2%} to make its normal component continuous"]
