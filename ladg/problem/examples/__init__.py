"""Commented cases to start from. Those that read a mesh file get it written beside them."""

import tempfile
from pathlib import Path

from ladg.errors import InputError
from ladg.expression.parse import quoted

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def write(name: str, target: Path) -> list[Path]:
    """Write into the folder `target`, or to the .yaml file `target`. The case file is first in the list.

    A file that exists with other content is never replaced.
    """
    known = {_letters(other): other for other in names()}
    if (found := known.get(_letters(name.removesuffix(".yaml")))) is None:
        raise InputError(f"unknown example {quoted(name)}; there are: {', '.join(names())}")
    is_file = target.suffix.lower() in (".yaml", ".yml") and not target.is_dir()
    case = target if is_file else target / f"{found}.yaml"
    files = {case: (_FOLDER / f"{found}.yaml").read_bytes()}
    if f"file: {found}.msh".encode() in files[case]:
        files[case.with_name(f"{found}.msh")] = _mesh_file(found)
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path}: exists with other content; move it, or write the example elsewhere"
                )
        case.parent.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename or target}: cannot write the example: {error.strerror}") from None
    return list(files)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _mesh_file(name: str) -> bytes:
    from ladg.mesh.files import write_mesh
    from ladg.problem.examples.meshes import MESHES

    with tempfile.TemporaryDirectory() as folder:
        write_mesh(MESHES[name](), path := Path(folder, "mesh.msh"))
        return path.read_bytes()
