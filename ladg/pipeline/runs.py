"""One planned run: its case, checked before any job starts, and the files that it reads."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ladg.errors import InputError
from ladg.expression.parse import quoted
from ladg.problem import examples
from ladg.problem.case import check_case, merged, read_keys
from ladg.problem.domain import read_domain, read_path
from ladg.problem.keys import at
from ladg.problem.values import Scope, read_parameters
from ladg.results.files import CHECKPOINT

Settings = Mapping[str, Any]
Place = tuple[str, ...]  # the keys that lead to a value of a case


@dataclass(frozen=True)
class Run:
    case: str
    overrides: dict[str, Any]  # case keys
    files: list[str]
    keep: str = "all"  # which result files it leaves; see `ladg.running.run_case`

    def changed(self, overrides: Settings) -> "Run":
        return replace(self, overrides=merged(self.overrides, overrides))

    def reading(self, place: Place, series: str, run: str) -> "Run":
        """With the result folder of `run`, in the folder `series` that another job makes, at `place`."""
        changed = self.changed(nested(place, self.path_to(f"{series}/{run}")))
        return replace(changed, files=[*self.files, series])

    def path_to(self, path: str) -> str:
        """The workflow's paths start at the working folder, and a case's at the case file."""
        return os.path.relpath(Path(path).resolve(), Path(self.case).parent.resolve())


@dataclass(frozen=True)
class Series:
    runs: dict[str, Run]
    title: str = ""
    timed: bool = False  # whether its times are compared
    point: dict[str, Any] = field(default_factory=dict)  # in a sweep, the value of each key

    def describe(self) -> dict[str, Any]:
        """What `ladg.pipeline.solve` needs."""
        runs = {
            name: {"case": run.case, "overrides": run.overrides, "keep": run.keep}
            for name, run in self.runs.items()
        }
        return {"runs": runs, "timed": self.timed}


@dataclass(frozen=True)
class Experiment:
    kind: str  # chooses the tables and figures
    series: dict[str, Series]
    from_iteration: int = 1
    pictures: int | None = None  # the most series that get figures of their own


@dataclass
class Runs:
    """Plans runs from an entry of the config, which has `case` or `example`, and perhaps `set`."""

    results: str
    keep: str = "all"
    meshes: dict[str, Settings] = field(default_factory=dict)  # the `mesh` key behind each generated file
    _sources: dict[Path, list[Path]] = field(default_factory=dict)

    def own(self, entry: Settings, overrides: Settings, chained: Sequence[Place] = ()) -> Run:
        """A run on the mesh that the case names. Other jobs make the results at the places `chained`."""
        case, overrides = case_file(entry), with_set(entry, overrides)
        check_case(case, overrides)
        if "example" in entry:
            folder = f"{self.results}/examples/{case.stem}"
            return Run(f"{folder}/{case.name}", overrides, [folder], self.keep)
        keys, files = read_keys(case, overrides), [case]
        with at(case):
            for place, path in named_paths(keys, case.parent):
                if place[-1] == "file":
                    files += self._with_includes(path, ".".join(place))
                elif place not in chained:
                    files.append(_checkpoint(path, ".".join(place)))
        return Run(str(case), overrides, [str(file) for file in dict.fromkeys(files)], self.keep)

    def boxed(self, entry: Settings, overrides: Settings | None = None, divisions: int | None = None) -> Run:
        """A run whose box comes from the rule `mesh`, with these `divisions` if they are given."""
        case, overrides = Path(entry["case"]), dict(overrides or {})
        run = self.own(entry, overrides)
        keys = read_keys(case, run.overrides)
        if divisions is not None:
            if "box" not in keys["mesh"]:
                raise InputError(f"{case}: mesh: this experiment varies the divisions, so it needs a box")
            run = self.own(entry, overrides | {"mesh": {**keys["mesh"], "divisions": divisions}})
            keys = read_keys(case, run.overrides)
        if not set(keys["mesh"]) <= {"box", "divisions"}:
            return run
        box = read_domain(keys["mesh"], Scope(read_parameters(keys.get("parameters"))), case.parent).resolved
        name = "box-" + "x".join(re.findall(r"\d+", str(box["divisions"]))) + "-" + _hash(box["box"])
        self.meshes[name], file = box, f"{self.results}/meshes/{name}.vtu"
        overrides = run.overrides | {"mesh": {"file": run.path_to(file)}}
        return replace(run, overrides=overrides, files=[*run.files, file])

    def _with_includes(self, path: Path, key: str) -> list[Path]:
        from ladg.mesh.files import mesh_sources

        if path not in self._sources:
            with at(key):
                if not path.is_file():
                    raise InputError(f"there is no file {path}")
                self._sources[path] = [file for file in mesh_sources(path) if file.is_file()]
        return self._sources[path]


def case_file(entry: Settings) -> Path:
    if "example" not in entry:
        return Path(entry["case"])
    if entry["example"] not in examples.names():
        known = ", ".join(examples.names())
        raise InputError(f"example: {quoted(entry['example'])} is unknown; there are: {known}")
    return Path(examples.__file__).with_name(f"{entry['example']}.yaml")


def with_set(entry: Settings, overrides: Settings) -> dict[str, Any]:
    """`overrides` laid over the entry's `set`. A mesh replaces the other."""
    given = {k: value for k, value in entry.get("set", {}).items() if k != "mesh" or k not in overrides}
    return dict(merged(given, overrides))


def named_paths(keys: Any, base: Path) -> Iterator[tuple[Place, Path]]:
    """The files and result folders that the keys of a case name. The place of a file ends in "file"."""
    fields = value_at(keys, ("fields",))
    names = fields if isinstance(fields, Mapping) else ()
    of_fields = [("fields", name, key) for name in names for key in ("file", "result")]
    for place in [("mesh", "file"), ("reference",), *of_fields]:
        if (value := value_at(keys, place)) is not None:
            yield place, read_path(value, ".".join(place), base)


def value_at(keys: Any, place: Place) -> Any:
    for key in place:
        keys = keys.get(key) if isinstance(keys, Mapping) else None
    return keys


def nested(place: Place, value: Any) -> Any:
    """The overrides that put `value` at `place`."""
    return {place[0]: nested(place[1:], value)} if place else value


def slug(text: str) -> str:
    """A name for a folder. Different texts get different names."""
    name = re.sub(r"[^\w.-]+", "_", text).strip("._").encode()[:80].decode(errors="ignore")
    return name if name == text else f"{name}-{_hash(text)}"


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:10]


def _checkpoint(folder: Path, key: str) -> Path:
    if not (folder / CHECKPOINT).is_file():
        raise InputError(
            f"{key}: {folder} holds no result, and no case makes it; a case NAME.yaml makes NAME-results"
        )
    return folder / CHECKPOINT
