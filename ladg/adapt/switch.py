"""``scheme: auto``: whether the next step is local or global."""

from ladg.estimate.bound import Bounds

LARGEST_DOMAIN = 0.8  # share of the cells above which a local step saves too little
INTERFACE_SHARE = 0.25  # share of the bound above which the frozen cells hold the solution back


def goes_global(bounds: Bounds, domain: int, cells: int) -> bool:
    """`bounds` are those of the last step; the next would solve on `domain` of the `cells`."""
    interface = bounds.eta_interface
    if interface is None:
        interface = bounds.eta_gamma1 + bounds.eta_gamma2
    return domain > LARGEST_DOMAIN * cells or interface + bounds.eta_algebraic > INTERFACE_SHARE * bounds.eta
