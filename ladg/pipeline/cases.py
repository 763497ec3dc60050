"""Plan cases that are solved with several schemes, swept, or fed with the results of other cases."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ladg.errors import InputError
from ladg.pipeline import sweeps
from ladg.pipeline.runs import (
    Experiment,
    Place,
    Run,
    Runs,
    Series,
    Settings,
    case_file,
    named_paths,
    slug,
    with_set,
)
from ladg.pipeline.sweeps import Point
from ladg.problem.case import check_case, read_keys
from ladg.problem.keys import at
from ladg.results.files import CHECKPOINT

SCHEMES: dict[str, Settings] = {
    **{scheme: {"method": {"scheme": scheme}} for scheme in ("local", "classical", "auto")},
    "uniform": {"method": {"scheme": "classical", "marking_fraction": 1}},
    "own": {},
}
PICTURES = 12
_READ_FIRST = ("own", "auto", "classical", "uniform", "local")  # which run of a series another case reads


def comparison(entry: Settings, runs: Runs, chain: "Chain | None" = None) -> Experiment:
    """A series for each point of the entry's sweep, with a run for each scheme."""
    check_case(case_file(entry), entry.get("set"))  # a mistake in the case itself is reported first
    keys = read_keys(case_file(entry), entry.get("set"))
    asks_for_answers = keys.get("outputs") or keys.get("fields")
    schemes = entry.get("schemes", ["own"] if asks_for_answers else ["local", "classical"])
    series: dict[str, Series] = {}
    for own_point, overrides in sweeps.points(entry):
        found = (
            chain.runs_at(own_point, entry, overrides) if chain else [(own_point, runs.own(entry, overrides))]
        )
        for point, run in found:
            if (name := sweeps.folder_name(point) or "schemes") in series:
                raise InputError(f"sweep: {sweeps.title(point)} comes twice")
            by_scheme = {scheme: run.changed(SCHEMES[scheme]) for scheme in schemes}
            series[name] = Series(by_scheme, sweeps.title(point), len(schemes) > 1, point)
        sweeps.check_count(len(series))
    return Experiment("comparison", series, entry.get("from_iteration", 1), entry.get("pictures", PICTURES))


class Chain:
    """The user's cases. One that names the folder NAME-results reads the run of the case NAME."""

    def __init__(self, entries: Sequence[str | Settings], runs: Runs) -> None:
        self.runs = runs
        self.entries: dict[str, Settings] = {}
        self.labels: dict[str, str] = {}  # where each stands in the config
        self.planned: dict[str, Experiment] = {}  # each after those that it reads
        self._waiting: list[str] = []
        self._indices: dict[tuple[str, ...], dict[tuple[Any, ...], list[str]]] = {}
        for index, entry in enumerate(entries):
            with at(f"cases[{index}]"):
                name = self._add({"case": entry} if isinstance(entry, str) else entry)
            self.labels[name] = f"cases[{index}]"

    def experiments(self) -> dict[str, Experiment]:
        for name in self.labels:
            self._plan(name)
        return {f"case-{name}": experiment for name, experiment in self.planned.items()}

    def runs_at(self, point: Point, entry: Settings, overrides: Settings) -> list[tuple[Point, Run]]:
        """The run at a point of its own sweep, once for each point of the cases that it reads."""
        case = case_file(entry)
        with at(case):
            paths = list(named_paths(read_keys(case, with_set(entry, overrides)), case.parent))
            makers = {place: self._maker(path) for place, path in paths if place[-1] != "file"}
        links = {place: name for place, name in makers.items() if name is not None}
        found = [(point, self.runs.own(entry, overrides, list(links)))]
        for place, name in links.items():
            self._plan(name)
            found = [pair for at_point, run in found for pair in self._joined(at_point, run, place, name)]
            sweeps.check_count(len(found))
        return found

    def _add(self, entry: Settings) -> str:
        name = str(entry.get("name", slug(case_file(entry).stem)))
        if name in self.entries:
            raise InputError(f"an earlier case has the same name, {name}; give one of them a `name`")
        self.entries[name] = entry
        return name

    def _plan(self, name: str) -> None:
        if name in self._waiting:
            cycle = " reads ".join([*self._waiting[self._waiting.index(name) :], name])
            raise InputError(f"the cases read each other's results in a cycle: {cycle}")
        if name not in self.planned:
            self._waiting.append(name)
            with at(self.labels.get(name, "")):
                self.planned[name] = comparison(self.entries[name], self.runs, self)
            self._waiting.pop()

    def _maker(self, folder: Path) -> str | None:
        """The case that makes the results in `folder`, or None if they are to be read as they are.

        A stored result gives way only to a listed case that ``ladg run`` would have put there.
        """
        stem, stored = folder.name.removesuffix("-results"), (folder / CHECKPOINT).is_file()
        files = {name: case_file(entry) for name, entry in self.entries.items()}
        named = [name for name in files if name == stem] or [n for n, f in files.items() if f.stem == stem]
        near = [n for n in named if folder.parent.resolve() in (files[n].parent.resolve(), Path.cwd())]
        if len(near or named) > 1:
            raise InputError(f"{folder.name}: the cases {' and '.join(named)} could each make it; name one")
        if near or stored:
            return near[0] if near else None
        for file in (folder.with_name(stem + suffix) for suffix in (".yaml", ".yml")):
            if file.is_file():
                with suppress(ValueError):
                    file = file.resolve().relative_to(Path.cwd())
                return self._add({"case": str(file), "schemes": ["own"]})
        return named[0] if named else None

    def _joined(self, point: Point, run: Run, place: Place, name: str) -> Iterator[tuple[Point, Run]]:
        """`run` reading each series of the case `name` that agrees with `point` on their common keys."""
        series = self.planned[name].series
        shared = [key for key in next(iter(series.values())).point if key in point]
        if (index := self._indices.get((name, *shared))) is None:
            index = self._indices[name, *shared] = {}
            for folder, each in series.items():
                index.setdefault(_values(each.point, shared), []).append(folder)
        if (folders := index.get(_values(point, shared))) is None:
            wanted = sweeps.title({key: point[key] for key in shared})
            raise InputError(f"{'.'.join(place)}: the sweep of the case {name} has no point with {wanted}")
        for folder in folders:
            scheme = next(scheme for scheme in _READ_FIRST if scheme in series[folder].runs)
            made = f"{self.runs.results}/runs/case-{name}/{folder}"
            yield series[folder].point | point, run.reading(place, made, scheme)


def _values(point: Point, keys: Sequence[str]) -> tuple[Any, ...]:
    """In a form in which the text 1e-2, as YAML reads it, equals 0.01."""

    def comparable(value: Any) -> float | str:
        with suppress(ValueError, TypeError):
            return float(value)
        return str(value)

    return tuple(comparable(point[key]) for key in keys)
