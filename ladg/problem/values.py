"""The values of a case as expressions: parameters, numbers, conditions, vectors, matrices, and by region."""

import graphlib
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ladg.arrays import Ints
from ladg.errors import InputError
from ladg.expression import Expr, by_label, constant, ordered, parse, substitute, variable
from ladg.expression.nodes import COORDINATES, TRUTHS, ZERO
from ladg.expression.parse import KEYWORDS, MAX_NODES, names_in, quoted
from ladg.mesh.mesh import Mesh, show_point
from ladg.problem.callables import callable_entries
from ladg.problem.keys import ONE_STEADY_FIELD, at, child, listed, unexpected

MAX_PARAMETERS = 2000
_TRUTH_WORDS = {"true": 1, "1": 1, "1.0": 1, "false": 0, "0": 0, "0.0": 0}
_VARIABLES = (*COORDINATES, "u")
_FIELD = "field "  # starts the name of a variable that stands in for a field


def _expression(value: Any, key: str, names: Mapping[str, Expr]) -> Expr:
    if isinstance(value, str):
        if "t" not in names and "t" in value and "t" in names_in(value):
            raise InputError(f"{key}: unknown name 't'; {ONE_STEADY_FIELD}")
        with at(key):
            return parse(value, names)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise unexpected(key, "a number or an expression", value)
    if not abs(value) < 1.79e308:
        raise InputError(f"{key}: the number is not finite")
    return constant(value)


def stand_ins(fields: Iterable[str]) -> dict[str, Expr]:
    """For fields that are not read yet, or that have several components."""
    return {name: variable(_FIELD + name) for name in fields}


def _stood_in_for(expr: Expr) -> list[str]:
    return sorted(name.removeprefix(_FIELD) for name in expr.variables if name.startswith(_FIELD))


def read_parameters(given: Any, fields: Mapping[str, Expr] | None = None) -> dict[str, Expr]:
    """The variables, the fields and the parameters, which may use all three in any order."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise unexpected("parameters", "a mapping such as {eps: 1e-3}", given)
    if len(given) > MAX_PARAMETERS:
        raise InputError(f"parameters: there are {len(given):,}; the limit is {MAX_PARAMETERS:,}")
    uses = {}
    for name, value in given.items():
        if name in (*_VARIABLES, *KEYWORDS, "pi"):
            raise InputError(f"{child('parameters', name)}: this name is reserved")
        if not re.fullmatch(r"[^\W\d]\w*", name):
            raise InputError(f"{child('parameters', name)}: a name is letters, digits and _, a letter first")
        uses[name] = [other for other in names_in(value) if other in given] if isinstance(value, str) else []
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        shown = " uses ".join(cycle if len(cycle) < 10 else [*cycle[:6], "...", cycle[-1]])
        raise InputError(f"{child('parameters', cycle[0])}: defined in a circle: {shown}") from None
    names = {name: variable(name) for name in _VARIABLES} | dict(fields or {})
    names |= dict.fromkeys(given, ZERO)  # all, for suggestions
    for name in order:
        names[name] = _expression(given[name], child("parameters", name), names)
    if len(ordered(names.values())) > MAX_NODES:
        raise InputError(f"parameters: together they have more than {MAX_NODES:,} operations")
    return names


@dataclass(frozen=True)
class Scope:
    """Reads values with a case's parameters. What needs the mesh is checked only once there is one."""

    names: Mapping[str, Expr]
    dim: int | None = None
    mesh: Mesh | None = None  # with the regions that the user knows
    parents: Ints | None = None  # where fields have split those regions, the label that each one came from
    components: Mapping[str, tuple[Expr, ...]] = field(default_factory=dict)  # of vector and tensor fields

    def naming(self, **more: Expr) -> Self:
        return replace(self, names=more | dict(self.names))

    @property
    def dims(self) -> tuple[int, ...]:
        return (self.dim,) if self.dim else (2, 3, 1)

    def number(self, value: Any, key: str) -> float:
        if isinstance(value, str) and re.fullmatch(r"[0-9]+(_[0-9]{3})+", value):
            value = value.replace("_", "")
        if (number := _expression(value, key, self.names).constant) is None:
            raise unexpected(key, "a constant", value)
        return number

    def positive(self, value: Any, key: str, most: float = math.inf) -> float:
        if not 0 < (number := self.number(value, key)) <= most:
            limit = f" and at most {most:g}" if most < math.inf else ""
            raise unexpected(key, f"a number above 0{limit}", value)
        return number

    def whole(self, value: Any, key: str, least: int, most: float = math.inf) -> int:
        number = self.number(value, key)
        if not math.isclose(number, round(number), rel_tol=1e-14) or not least <= round(number) <= most:
            span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
            raise unexpected(key, f"a whole number {span}", value)
        return round(number)

    def point(self, value: Any, key: str) -> tuple[float, ...]:
        if 1 in self.dims and not isinstance(value, list):
            value = [value]
        entries = listed(value, key, sorted(self.dims), "coordinates")
        return tuple(self.number(entry, f"{key}[{i}]") for i, entry in enumerate(entries))

    def scalar(self, value: Any, key: str, *, with_u: bool = False) -> Expr:
        if isinstance(value, Mapping):
            return self.by_region(value, key, lambda *entry: (self.scalar(*entry, with_u=with_u),))[0]
        if callable(value):
            return callable_entries(value, key, self.mesh, (0,))[0]
        if isinstance(value, list):
            raise InputError(f"{unexpected(key, 'a number or an expression', value)}; {ONE_STEADY_FIELD}")
        return self._entries(value, key, (1,), with_u=with_u)[0]

    def _entries(
        self, value: Any, key: str, sizes: Sequence[int], *, with_u: bool = False
    ) -> tuple[Expr, ...]:
        """An expression; once for each component, if it uses fields that have several."""
        expr = _expression(value, key, self.names)
        if "u" in expr.variables and not with_u:
            raise InputError(
                f"{key}: uses u, which only the diffusion, reaction, source and boundary fluxes may depend on"
            )
        if beyond := expr.variables.intersection(COORDINATES[self.dim or 3 :]):
            raise InputError(f"{key}: uses {min(beyond)}, but the mesh is {self.dim}D")
        fields = {name: self.components[name] for name in _stood_in_for(expr) if name in self.components}
        size = max(map(len, fields.values()), default=1)
        for name, entries in fields.items():
            if len(entries) not in sizes or len(entries) != size:
                hint = f"; they are called {name}_x and so on" if len(entries) == self.dim else ""
                raise InputError(
                    f"{key}: the field {name} has {len(entries)} components, which do not fit{hint}"
                )
        if not fields:
            return (expr,)
        return tuple(substitute(expr, {_FIELD + n: v[i] for n, v in fields.items()}) for i in range(size))

    def condition(self, value: Any, key: str) -> Expr:
        """A test of the position. Sums and products of tests pass too: true is whatever is not 0."""
        if (truth := _TRUTH_WORDS.get(str(value).lower())) is not None:
            return constant(truth)
        if isinstance(value, str) or callable(value):
            expr = self.scalar(value, key)
            used = [expr, *(self.names.get(name, ZERO) for name in names_in(str(value)))]
            if expr.opaque or re.search("[<>=]", str(value)) or any(e.op in TRUTHS for e in used):
                return expr
        raise unexpected(key, "a condition such as x < 0.5", value)

    def vector(self, value: Any, key: str) -> tuple[Expr, ...]:
        if isinstance(value, Mapping):
            return self.by_region(value, key, self.vector)
        if callable(value):
            return callable_entries(value, key, self.mesh, (1,))
        if isinstance(value, int | float) or (isinstance(value, str) and not _lists_values(value)):
            found = self._entries(value, key, self.dims)
            if len(found) in self.dims:
                return found
            if found[0] is ZERO or _stood_in_for(found[0]):
                return found * self.dims[0]
        entries = listed(value, key, sorted(self.dims), "components")
        return tuple(self.scalar(entry, f"{key}[{i}]") for i, entry in enumerate(entries))

    def tensor(self, value: Any, key: str) -> tuple[Expr, ...]:
        """One entry for a multiple of the identity, else all of them by rows."""
        if isinstance(value, Mapping):
            return self.by_region(value, key, self.tensor)
        if callable(value):
            return callable_entries(value, key, self.mesh, (0, 2))
        if not isinstance(value, list):
            return self._entries(value, key, (1, self.dims[0] ** 2), with_u=True)
        if not any(isinstance(row, list) for row in value):
            raise unexpected(key, "a scalar, or a matrix as a list of rows such as [[2, 0], [0, 1]]", value)
        rows = listed(value, key, sorted(self.dims), "rows")
        entries = tuple(
            self.scalar(entry, f"{key}[{i}][{j}]", with_u=True)
            for i, row in enumerate(rows)
            for j, entry in enumerate(listed(row, f"{key}[{i}]", (len(rows),), "entries"))
        )
        return entries[:1] if entries == _times_identity(entries[0], len(entries)) else entries

    def by_region(
        self, given: Mapping[str, Any], key: str, read: Callable[[Any, str], tuple[Expr, ...]]
    ) -> tuple[Expr, ...]:
        if not given:
            raise InputError(f"{key}: the mapping names no region")
        values = {name: read(value, child(key, name)) for name, value in given.items()}
        if self.mesh is None:
            return next(iter(values.values()))
        size = max(map(len, values.values()))
        values = {name: v if len(v) == size else _times_identity(v[0], size) for name, v in values.items()}
        with at(key):
            chosen = _assign(self.mesh, values)
        return tuple(by_label(entries, self.parents) for entries in zip(*chosen, strict=True))

    def only_in(self, regions: Iterable[str], expr: Expr) -> Expr:
        """`expr` in the regions with these names or tags, and 0 elsewhere."""
        assert self.mesh is not None
        labels = {label for name in regions for label in self.mesh.region_labels(name)}
        every = range(self.mesh.regions.max() + 1)
        return by_label([expr if label in labels else ZERO for label in every], self.parents)


def _lists_values(text: str) -> bool:
    """Whether it is `1, 2` or `(1, 2)`, where a list was meant. A function's commas do not count."""
    return "," in text and not re.search(r"\w\s*\(", text)


def _times_identity(scalar: Expr, size: int) -> tuple[Expr, ...]:
    return tuple(ZERO if index % (math.isqrt(size) + 1) else scalar for index in range(size))


def _assign(mesh: Mesh, values: dict[str, tuple[Expr, ...]]) -> list[tuple[Expr, ...]]:
    """The value of each region label. A region that lies inside another wins; `default` takes the rest."""
    fallback = None if any(group.name == "default" for group in mesh.region_groups) else "default"
    members = {name: set(mesh.region_labels(name)) for name in values if name != fallback}
    counts = np.bincount(mesh.regions)
    claims: list[list[str]] = [[] for _ in counts]
    for name in sorted(members, key=lambda name: len(members[name])):
        for label in members[name]:
            claims[label].append(name)
    chosen = []
    for label, names in enumerate(claims):
        inner = [name for name in names if not any(members[other] < members[name] for other in names)]
        if clash := [name for name in inner if values[name] != values[inner[0]]]:
            raise InputError(f"the regions {quoted(inner[0])} and {quoted(clash[0])} overlap and disagree")
        if inner or fallback in values or not counts[label]:
            chosen.append(values[inner[0]] if inner else values.get("default", next(iter(values.values()))))
            continue
        groups = [str(group) for group in mesh.region_groups if label in group.labels]
        place = show_point(mesh.points[mesh.cells[np.argmax(mesh.regions == label)]].mean(axis=0))
        missing = f"region {groups[0]}" if groups else f"the cells in no region, as at {place}"
        raise InputError(f"no value for {missing}; give one, or a value for 'default'")
    return chosen
