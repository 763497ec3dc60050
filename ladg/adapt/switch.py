"""``scheme: auto``: whether the next step is local or global.

A local step saves the cells outside its domain, and leaves an interface term in the bound that only a
global step removes. To lower the bound by a share p through refinement instead takes about PRICE * p
times the cells of the mesh: at degree 1 in 2D the bound falls like the root of the cells.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ladg.adapt.iterate import Assessment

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
    since then halves that expectation, so that local steps are tried again.
    """
    if any(row.get("redone") for row in history[-3:]):
        return True
    shares = [_interface_share(row) for row in history]
    last = max((k for k, row in enumerate(history) if row["scheme"] == "local"), default=0)
    growth = max(shares[last] - shares[max(last - 1, 0)], 0) / 2 ** (len(history) - 1 - last)
    return 1 - domain / cells < max(LEAST_SAVING, PRICE * (shares[-1] + growth))


def spoils(found: Assessment, last: Assessment) -> bool:
    """Whether a local step raised a bound or left one that is mostly interface, so must be redone."""
    pairs = zip(
        (found.estimate, *found.finest.estimates), (last.estimate, *last.finest.estimates), strict=True
    )
    return any(
        new.bounds.eta > old.bounds.eta or _interface_share(new.bounds._asdict()) > 0.7 for new, old in pairs
    )
