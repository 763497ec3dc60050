"""One planned run: its case, checked before any job starts, and the files that it reads."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ladg.errors import InputError
from ladg.problem.case import KEYS, check_case, merged, read_keys
from ladg.problem.domain import read_domain, read_path
from ladg.problem.keys import at, suggestion
from ladg.problem.values import Scope, read_parameters
from ladg.results.files import CHECKPOINT

Settings = Mapping[str, Any]
# Files that go with a mesh file of the same stem: XDMF's data, and the parts of Triangle and TetGen.
_COMPANIONS = (".h5", ".node", ".ele", ".face", ".edge", ".poly")


@dataclass(frozen=True)
class Run:
    case: str
    overrides: dict[str, Any]  # case keys, and `mesh_file` and `reference_folder` for solve.py
    files: list[str]


@dataclass
class Runs:
    """Plans runs from an entry of the config, which has the keys `case` and perhaps `set`."""

    results: str
    meshes: dict[str, Settings] = field(default_factory=dict)  # the `mesh` key behind each generated file

    def own(self, entry: Settings, overrides: Settings) -> Run:
        """A run on the mesh that the case names."""
        given = {
            key: value for key, value in entry.get("set", {}).items() if key != "mesh" or key not in overrides
        }
        case, overrides = Path(entry["case"]), merged(given, overrides)
        check_case(case, overrides)
        keys, files = read_keys(case, overrides), [case]
        with at(case):
            if keys["mesh"].get("file") is not None:
                mesh = _existing(read_path(keys["mesh"]["file"], "mesh.file", case.parent), "mesh.file")
                files += [mesh, *filter(Path.is_file, map(mesh.with_suffix, _COMPANIONS))]
            if keys.get("reference") is not None:
                folder = read_path(keys["reference"], "reference", case.parent)
                files.append(_existing(folder / CHECKPOINT, "reference"))
        return Run(str(case), overrides, [str(file) for file in files])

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
        self.meshes[name] = box
        run.files.append(f"{self.results}/meshes/{name}.vtu")
        run.overrides["mesh_file"] = run.files[-1]
        return run

    def swept(self, entry: Settings, values: Settings) -> dict[str, Any]:
        """The overrides for one point of a sweep."""
        keys = read_keys(Path(entry["case"]), entry.get("set"))
        overrides: dict[str, Any] = {}
        for key, value in values.items():
            path = _place(key, keys.get("parameters") or {})
            if path[0] == "mesh" and len(path) > 1:  # an override replaces the whole mesh
                overrides.setdefault("mesh", keys["mesh"])
            for name in reversed(path):
                value = {name: value}
            overrides = merged(overrides, value)
        return overrides


def _place(key: str, parameters: Settings) -> list[str]:
    """Where a key of a sweep lies in the case. It is a parameter's name, or a path with dots."""
    path = ["parameters", key] if key in parameters else key.split(".")
    if path[0] not in KEYS or (path[0] == "parameters" and path[-1] not in parameters):
        hint = suggestion(path[-1] if path[0] == "parameters" else key, [*parameters, *KEYS])
        raise InputError(f"sweep.{key}: neither a parameter of the case nor a case key; {hint}")
    if path == ["method", "scheme"]:
        raise InputError(f"sweep.{key}: list the schemes under `schemes`")
    return path


def slug(text: str) -> str:
    """A name for a folder. Different texts get different names."""
    name = re.sub(r"[^\w.-]+", "_", text).strip("._")[:80]
    return name if name == text else f"{name}-{_hash(text)}"


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:6]


def _existing(path: Path, key: str) -> Path:
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}")
    return path
