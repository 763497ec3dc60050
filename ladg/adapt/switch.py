"""``scheme: auto``: whether the next step is local or global.

A local step saves the cells outside its domain, and leaves an interface term in the bound that only a
global step removes. To lower the bound by a share p through refinement instead takes about PRICE * p
times the cells of the mesh: at degree 1 in 2D the bound falls like the root of the cells.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ladg.adapt.iterate import Assessment, Choice, Task
from ladg.arrays import Ints
from ladg.estimate.caveats import Doubt
from ladg.mesh.adaptive import Refinement
from ladg.mesh.neighbours import with_vertex_layers

PRICE = 2.0
# The share of the cells that a local step must leave out, to pay for bounding its interface. A global
# step that this forces solves at most 1.2 times the cells of the local one.
LEAST_SAVING = 1 / 6


def _interface_share(row: Mapping[str, Any]) -> float:
    interface = row["eta_interface"]
    if interface is None:
        interface = row["eta_gamma1"] + row["eta_gamma2"]
    return float((interface + row["eta_algebraic"]) / row["eta"]) if row["eta"] else 0.0


def goes_global(history: Sequence[Mapping[str, Any]], domain: int, cells: int) -> bool:
    """The next step would solve on `domain` of the `cells`.

    It is expected to add as much to the interface term as the last local step did. Each global step
    since then halves that expectation, so that local steps are tried again. After a local step that was
    dropped, three are global.
    """
    if any(row.get("redone") for row in history[-3:]):
        return True
    shares = [_interface_share(row) for row in history]
    last = max((k for k, row in enumerate(history) if row["scheme"] == "local"), default=0)
    growth = max(shares[last] - shares[max(last - 1, 0)], 0) / 2 ** (len(history) - 1 - last)
    return 1 - domain / cells < max(LEAST_SAVING, PRICE * (shares[-1] + growth))


def _chooses(task: Task) -> bool:
    return task.method.scheme == "auto" and not task.method.subdomains


def local_cells(
    task: Task, last: Assessment, choice: Choice, refinement: Refinement, history: Sequence[Mapping[str, Any]]
) -> Ints:
    """The new cells with their layers of neighbours, or all cells."""
    method, mesh = task.method, refinement.mesh
    # Fluxes add up only after a global step, and an interface term would undo a thorough sharpening.
    needs_all = any(goal.output.fluxes for goal in task.goals) or choice.sharpening == "all"
    if (
        method.scheme != "classical"
        and not (_chooses(task) and needs_all)
        and not last.estimate.doubts & Doubt.UNHELD
    ):
        layers = 0 if method.subdomains and mesh.hanging else method.unrefined_layers
        local = with_vertex_layers(mesh, refinement.children, layers)
        if not (_chooses(task) and goes_global(history, len(local), len(mesh))):
            return local
    return np.arange(len(mesh))


def spoils(task: Task, found: Assessment, last: Assessment) -> bool:
    """Whether `auto` must drop a local step: it raised a bound, or left one that is mostly interface."""
    if found.primal.form.patch.is_global or not _chooses(task):
        return False
    pairs = zip(
        (found.estimate, *found.finest.estimates), (last.estimate, *last.finest.estimates), strict=True
    )
    return any(
        new.bounds.eta > old.bounds.eta or _interface_share(new.bounds._asdict()) > 0.7 for new, old in pairs
    )
