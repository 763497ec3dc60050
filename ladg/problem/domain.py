"""The key `mesh`: a box, a file or arrays."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ladg.arrays import Bools, Floats
from ladg.errors import InputError
from ladg.expression import evaluate
from ladg.expression.nodes import COORDINATES
from ladg.mesh.mesh import Mesh, check_cell_count
from ladg.mesh.transform import scaled, straightened
from ladg.problem.keys import at, listed, section, unexpected
from ladg.problem.values import Scope

DIVISIONS = 8
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_FORMS = {
    "box": ("divisions", "cut", "scale"),
    "file": ("scale", "curved"),
    "points": ("cells", "regions", "boundaries", "scale"),
}


@dataclass(frozen=True)
class Domain:
    """A mesh that is described and not yet built."""

    dim: int | None  # None until a file is read
    resolved: Any
    build: Callable[[], Mesh]
    scale: float = 1.0  # by which the coordinates are multiplied


def read_domain(value: Any, scope: Scope, base: Path) -> Domain:
    if isinstance(value, Mesh):
        return Domain(value.dim, value, lambda: value)
    if not isinstance(value, Mapping):
        raise unexpected("mesh", "{box: [[0, 0], [1, 1]], divisions: 8} or {file: plate.msh}", value)
    given = section(value, "mesh", {name: None for form, more in _FORMS.items() for name in (form, *more)})
    if not (form := next((form for form in _FORMS if form in given), None)):
        raise InputError("mesh: needs box or file")
    if stray := [name for name in given if name not in (form, *_FORMS[form])]:
        raise InputError(f"mesh.{stray[0]}: does not go with mesh.{form}")
    scale = scope.positive(given.pop("scale"), "mesh.scale") if "scale" in given else 1.0
    if form == "box":
        domain = _box(given, scope, scale)
    else:
        domain = _file(given, base) if form == "file" else _arrays(given)
    return domain if scale == 1 else _scaled(domain, scale)


def _scaled(domain: Domain, scale: float) -> Domain:
    def build() -> Mesh:
        mesh = domain.build()
        with at("mesh.scale"):
            return scaled(mesh, scale)

    resolved = domain.resolved | {"scale": scale} if isinstance(domain.resolved, dict) else domain.resolved
    return Domain(domain.dim, resolved, build, scale)


def read_path(value: Any, key: str, base: Path) -> Path:
    """An absolute path. A relative one starts at `base`, and may be written with Windows' backslashes."""
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise unexpected(key, "a path", value)
    try:
        paths = [base / Path(text).expanduser() for text in (value, value.replace("\\", "/"))]
        return next((path for path in paths if path.exists()), paths[0]).absolute()
    except (OSError, RuntimeError, ValueError):
        raise unexpected(key, "a path that can be opened", value) from None


def _box(given: dict[str, Any], scope: Scope, scale: float) -> Domain:
    from ladg.mesh.box import box_mesh

    corners = listed(given["box"], "mesh.box", (2,), "corners, as in [[0, 0], [1, 1]]")
    if not any(isinstance(corner, list) for corner in corners):  # the ends of an interval
        corners = [[corner] for corner in corners]
    dim = len(listed(corners[0], "mesh.box[0]", (1, 2, 3), "coordinates"))
    listed(corners[1], "mesh.box[1]", (dim,), "coordinates")
    box = [[scope.number(x, f"mesh.box[{i}]") for x in corner] for i, corner in enumerate(corners)]
    if not all(low < high for low, high in zip(*box, strict=True)):
        raise InputError("mesh.box: each coordinate of the first corner must be below that of the second")
    divisions = given.get("divisions", DIVISIONS)
    each = listed(divisions, "mesh.divisions", (dim,), "numbers") if isinstance(divisions, list) else None
    counts = [scope.whole(count, "mesh.divisions", 1) for count in each or [divisions] * dim]
    with at("mesh.divisions"):
        check_cell_count(math.prod(counts) * math.factorial(dim))
    tests = [replace(scope, dim=dim).condition(given["cut"], "mesh.cut")] if "cut" in given else []

    if any(name not in COORDINATES for test in tests for name in test.variables):
        raise InputError("mesh.cut: cannot use a field, since fields are read on the finished mesh")

    def dropped(centres: Floats) -> Bools:
        mask = evaluate(tests, scale * centres)[0] != 0
        if mask.all():
            raise InputError("the condition holds on every cell, so nothing is left")
        return mask

    def build() -> Mesh:
        with at("mesh.cut" if tests else "mesh.box"):
            return box_mesh(box[0], box[1], counts, dropped if tests else None)

    return Domain(dim, given | {"box": box, "divisions": counts if each else counts[0]}, build)


def _file(given: dict[str, Any], base: Path) -> Domain:
    path = read_path(given["file"], "mesh.file", base)
    curved = _TRUTHS.get(str(given.get("curved", True)).lower())
    if curved is None:
        raise unexpected("mesh.curved", "true or false", given["curved"])

    def build() -> Mesh:
        from ladg.mesh.files import read_mesh

        with at("mesh.file"):
            return read_mesh(path) if curved else straightened(read_mesh(path))

    return Domain(None, {"file": str(path)} | ({} if curved else {"curved": False}), build)


def _arrays(given: dict[str, Any]) -> Domain:
    from ladg.mesh.build import build_mesh

    if "cells" not in given:
        raise InputError("mesh.cells: is needed beside mesh.points")
    if not isinstance(given.get("boundaries", {}), Mapping):
        raise unexpected("mesh.boundaries", "a mapping from names to faces", given["boundaries"])
    with at("mesh"):
        mesh = build_mesh(**given)
    large = any(isinstance(value, np.ndarray) for value in given.values())
    return Domain(mesh.dim, mesh if large else given, lambda: mesh)
