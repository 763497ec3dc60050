"""The key `outputs`: the numbers that a case asks for, as functionals of the solution."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ladg.arrays import Floats
from ladg.errors import InputError
from ladg.expression import Expr
from ladg.expression.nodes import ONE, ZERO
from ladg.expression.parse import quoted, suggestion
from ladg.integrate.project import integral
from ladg.integrate.shapes import CurvedLocator
from ladg.mesh.labels import listing
from ladg.mesh.locate import Locator
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.balls import Ball, Footprint, footprint, read_ball
from ladg.problem.checks import check_sign
from ladg.problem.keys import at, child, group_names, listed, one_of, section, unexpected
from ladg.problem.problem import Output, Problem
from ladg.problem.samples import Samples, Sides, cell_samples
from ladg.problem.settings import Stop
from ladg.problem.values import Scope

MAX_OUTPUTS, MAX_NAME, MAX_SAMPLES, SAMPLES = 1000, 100, 1_000_000, 200
FORMS = {  # each kind with the keys that may stand beside it
    "flux": ("weight",),
    "total_flux": ("weight",),
    "mean": ("weight", "over"),
    "integral": ("weight", "over"),
    "point": ("radius",),
    "line": ("samples",),
}


@dataclass(frozen=True, eq=False)
class Request:
    """An output as given: parsed, and not yet placed on a mesh."""

    name: str
    kind: Any  # one of FORMS
    groups: tuple[str, ...] = ()
    over: str | None = None  # whether the groups are regions or on the boundary, if that is known
    weight: Expr = ONE
    points: Floats | None = None
    ball: Ball | None = None

    @property
    def key(self) -> str:
        return f"{child('outputs', self.name)}.{self.kind}"


def read_outputs(value: Any, scope: Scope) -> list[Request]:
    if value is None:
        return []
    if not isinstance(value, Mapping):
        raise unexpected("outputs", "a mapping from names, as in {heat: {flux: left}}", value)
    if len(value) > MAX_OUTPUTS:
        raise InputError(f"outputs: there are {len(value):,}; the limit is {MAX_OUTPUTS:,}")
    requests = [_request(name, item, scope) for name, item in value.items() if item is not None]
    _check_names(requests)
    return requests


def _request(name: str, value: Any, scope: Scope) -> Request:
    key = child("outputs", name)
    given = section(value, key, dict.fromkeys([*FORMS, *(more for form in FORMS.values() for more in form)]))
    kind = one_of(given, key, FORMS)
    if stray := [other for other in given if other not in (kind, *FORMS[kind])]:
        raise InputError(f"{key}.{stray[0]}: does not go with {kind}")
    if kind == "point" and "radius" in given:
        return Request(name, kind, ball=read_ball(given, key, kind, scope))
    if kind == "point":
        return Request(name, kind, points=np.array([scope.point(given[kind], f"{key}.point")]))
    if kind == "line":
        ends = listed(given[kind], f"{key}.line", (2,), "points")
        start, end = (scope.point(point, f"{key}.line[{index}]") for index, point in enumerate(ends))
        if start == end or len(start) != len(end):
            raise InputError(f"{key}.line: needs two different points with as many coordinates")
        count = scope.whole(given.get("samples", SAMPLES), f"{key}.samples", 2, MAX_SAMPLES)
        return Request(name, kind, points=np.linspace(start, end, count))
    if not (groups := group_names(given[kind], f"{key}.{kind}")):
        raise InputError(f"{key}.{kind}: is empty")
    over = given.get("over") if "over" in FORMS[kind] else "boundary"
    if over not in (None, "region", "boundary"):
        raise unexpected(f"{key}.over", "region or boundary", over)
    return Request(name, kind, groups, over, scope.scalar(given.get("weight", 1), f"{key}.weight"))


def _check_names(requests: list[Request]) -> None:
    """A name heads the columns output.NAME, .lower and .upper, and that of a line names the file NAME.csv."""
    names = {request.name for request in requests}
    files = {"history"}
    for request in requests:
        name, cause = request.name, ""
        if not name.strip() or not name.isprintable() or len(name) > MAX_NAME:
            cause = f"a name is 1 to {MAX_NAME} printable characters"
        elif re.search(r"^([/\\~]|[A-Za-z]:[/\\])|(^|[/\\])\.\.([/\\]|$)", name):
            cause = "a name cannot be a path"
        elif name.endswith((".lower", ".upper")) and name[:-6] in names:
            cause = f"its column would be that of an end of the interval of {quoted(name[:-6])}"
        elif request.kind == "line" and re.search(r"[/\\]", name):
            cause = "the name of a line is that of a file, and cannot be a path"
        elif request.kind == "line" and name.casefold() in files:
            cause = f"the results have another file {quoted(name.casefold() + '.csv')}"
        if cause:
            raise InputError(f"{child('outputs', name)}: {cause}; choose another name")
        if request.kind == "line":
            files.add(name.casefold())


def check_tolerances(stop: Stop, requests: list[Request], *, nonlinear: bool) -> None:
    """Refuse a tolerance that could never be met."""
    by_name = {request.name: request for request in requests}
    for name in stop.outputs:
        key = child("stop.outputs", name)
        if name not in by_name:
            hint = suggestion(name, by_name) if by_name else "define it under `outputs`"
            raise InputError(f"{key}: unknown output; {hint}")
        if by_name[name].kind == "line":
            raise InputError(f"{key}: a line has no interval, so it cannot have a tolerance")
        if by_name[name].points is not None:
            raise InputError(f"{key}: a point value has no interval; give the output a radius")
        if nonlinear:
            raise InputError(
                f"{key}: a nonlinear problem gives no interval; use stop.tolerance, such as 0.1%"
            )


def check_intervals(stop: Stop, problem: Problem) -> None:
    """Refuse a tolerance for an output whose faces rule out an interval."""
    for output in problem.outputs:
        if output.name not in stop.outputs:
            continue
        key = child("stop.outputs", output.name)
        if on_periodic_faces(output, problem):
            raise InputError(
                f"{key}: an output on periodic faces has no interval; use stop.tolerance, such as 0.1%"
            )
        if output.fluxes and (place := _dirichlet_junction(output, problem)) is not None:
            raise InputError(
                f"{key}: this flux has no interval, since its faces touch other Dirichlet faces at "
                f"{show_point(place)}; give it a continuous weight that is 0 there, or use stop.tolerance"
            )


def _dirichlet_junction(output: Output, problem: Problem) -> Floats | None:
    """A place where a flux's weight jumps between constants on two Dirichlet faces, which alone meet there.

    At a contact, or where parts are pinched, the weight may jump. The run judges all that is left.
    """
    mesh = problem.mesh
    if mesh.dim == 1:
        return None
    pairs = zip(output.fluxes, problem.conditions, strict=True)
    by_label = np.array([w.constant if c.kind == "dirichlet" else None for w, c in pairs], float)
    contacts = [-2 - k for k, interface in enumerate(problem.interfaces) if interface.conductance is not None]
    sides = Sides.where(mesh, (mesh.sides >= 0) | np.isin(mesh.sides, contacts))
    weights = np.where(sides.labels >= 0, by_label[np.maximum(sides.labels, 0)], np.nan)
    rims = np.concatenate([np.delete(np.sort(sides.vertices), k, axis=1) for k in range(mesh.dim)])
    rims, which, count = np.unique(rims, axis=0, return_inverse=True, return_counts=True)
    weights = np.tile(weights, mesh.dim)[np.argsort(which.ravel())]
    first = (np.cumsum(count) - count)[count == 2]
    jumps = rims[count == 2][abs(weights[first] - weights[first + 1]) > 0]
    return mesh.points[jumps[0]].mean(axis=0) if len(jumps) else None


def on_periodic_faces(output: Output, problem: Problem) -> bool:
    """Such an output has a value but no interval: the adjoint problem takes no data on those faces."""
    pairs = (
        pair
        for weights in (output.traces, output.fluxes)
        for pair in zip(weights, problem.conditions, strict=False)
    )
    return any(weight is not ZERO and condition.kind == "periodic" for weight, condition in pairs)


def make_outputs(requests: list[Request], scope: Scope, problem: Problem) -> Problem:
    """Add the outputs to a problem that is not yet pulled back. A sensor gets its ball in `place_outputs`."""
    mesh = problem.mesh
    outputs, notices = [], _check_points(requests, mesh)
    for request in requests:
        output = Output(request.name, request.kind, points=request.points)
        if request.ball is not None:
            output = replace(output, kind="mean", density=ONE, averaged=True)
        elif request.groups:
            with at(request.key):
                over = request.over or _region_or_boundary(request, mesh, notices)
            output = _in_regions(request, scope, mesh) if over == "region" else _on_faces(request, problem)
        outputs.append(output)
    return replace(problem, mesh=replace(mesh, notices=(*mesh.notices, *notices)), outputs=tuple(outputs))


def _is_everything(name: str, mesh: Mesh) -> bool:
    return name == "all" and all(group.name != name for group in (*mesh.region_groups, *mesh.boundary_groups))


def _region_or_boundary(request: Request, mesh: Mesh, notices: list[str]) -> str:
    common = {"region", "boundary"}
    for name in request.groups:
        kinds = {"region"} if _is_everything(name, mesh) else set()
        for kind, lookup in (("region", mesh.region_labels), ("boundary", mesh.boundary_labels)):
            try:
                kinds |= {kind} if lookup(name) else set()
            except InputError:
                continue
        if not kinds:
            known = [str(group) for group in (*mesh.region_groups, *mesh.boundary_groups) if group.labels]
            raise InputError(
                f"unknown region or boundary group {quoted(name)}; there are: {listing(['all', *known])}"
            )
        common &= kinds
    if not common:
        raise InputError("mixes regions and boundary groups")
    if len(common) == 2:
        notices.append(f"{request.key} is taken over the region; for the boundary group add `over: boundary`")
    return "region" if "region" in common else "boundary"


def _in_regions(request: Request, scope: Scope, mesh: Mesh) -> Output:
    density = request.weight
    if not any(_is_everything(name, mesh) for name in request.groups):
        with at(request.key):
            density = scope.only_in(request.groups, density)
    if request.weight is not ONE:
        _check_weight(request, density, cell_samples(mesh))
    return Output(request.name, request.kind, density=density, averaged=request.kind == "mean")


def _on_faces(request: Request, problem: Problem) -> Output:
    mesh, every = problem.mesh, range(len(problem.conditions))
    named = {group.name for group in mesh.boundary_groups}
    with at(request.key):
        found = [every if n == "all" and n not in named else mesh.boundary_labels(n) for n in request.groups]
    labels = {label for group in found for label in group}
    samples = Sides.where(mesh, np.isin(mesh.sides, list(labels))).samples()
    _check_weight(request, request.weight, samples)
    weights = tuple(request.weight if label in labels else ZERO for label in every)
    if request.kind in ("flux", "total_flux"):
        glued = {label for label in every if problem.conditions[label].kind == "periodic"}
        if glued <= labels and request.weight.constant is not None:  # what leaves by one enters by another
            weights = tuple(ZERO if label in glued else weights[label] for label in every)
        return Output(request.name, request.kind, fluxes=weights, convected=request.kind == "total_flux")
    return Output(request.name, request.kind, traces=weights, averaged=request.kind == "mean")


def _check_weight(request: Request, weight: Expr, samples: Samples) -> None:
    key = f"{child('outputs', request.name)}.weight"
    samples.finite([weight], f"{key}: the value")
    if request.kind == "mean":
        check_sign(samples, weight, key)


def _check_points(requests: list[Request], mesh: Mesh) -> list[str]:
    """Refuse a point, or an end of a line, outside the body. Returns notices of lines that cross a hole."""
    asked = [(request.key, request.points) for request in requests if request.points is not None]
    if not asked:
        return []
    locate = Locator(mesh.points, mesh.cells) if mesh.curved is None else CurvedLocator(mesh.curved)
    notices = []
    for key, points in asked:
        outside = locate(points)[0] < 0
        if outside[0] or outside[-1]:
            span = " to ".join(show_point(end) for end in (mesh.points.min(axis=0), mesh.points.max(axis=0)))
            place = show_point(points[0 if outside[0] else -1])
            raise InputError(f"{key}: {place} is outside the domain, whose vertices span {span}")
        if outside.any():
            notices.append(f"{key} has no value at its {outside.sum():,} samples outside the domain")
    return notices


def place_outputs(requests: list[Request], problem: Problem) -> Problem:
    """After the pull-back: confine each sensor to its ball, and refuse a mean over nothing."""
    outputs = []
    for request, output in zip(requests, problem.outputs, strict=True):
        with at(request.key):
            if request.ball is not None:
                outputs.append(_sensor(output, footprint(problem, request.ball)))
                continue
            if output.averaged and (request.weight is not ONE or output.traces):
                _check_measure(output, problem.mesh)
        outputs.append(output)
    return replace(problem, outputs=tuple(outputs))


def _sensor(output: Output, part: Footprint) -> Output:
    """A measure in closed form spares the solver an integral over curved cells that it could not prove."""
    if part.closed_form:
        return replace(output, density=output.density * part.indicator / part.measure, averaged=False)
    return replace(output, density=output.density * part.indicator)


def _check_measure(output: Output, mesh: Mesh) -> None:
    totals = []
    if output.density is not ZERO:
        totals.append(integral(output.density, mesh.points[mesh.cells], mesh.regions))
    for label, trace in enumerate(output.traces):
        if trace is not ZERO:
            sides = Sides.where(mesh, mesh.sides == label)
            regions = mesh.regions[sides.cells]
            totals.append(integral(trace, sides.corners, regions, inside=sides.inside, **sides.variables))
    if sum(total.value - total.error for total in totals) <= 0:
        raise InputError("has no mean, since the measure or the integral of the weight is 0")
