"""Write the starting mesh of an experiment to a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ladg.mesh.files import write_mesh
from ladg.problem.case import make_case


def write(box: Mapping[str, Any], output: Path) -> None:
    """`box` is the `mesh` key of a case."""
    write_mesh(make_case({"mesh": box, "source": 0}, Path()).problem.mesh, output)
