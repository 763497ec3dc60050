"""Both bounds of the error from a richer solution u+ on the same mesh: |||u+ - u_h||| -+ eta+."""

from dataclasses import replace
from math import sqrt

import numpy as np

from ladg.arrays import Floats
from ladg.dg.fields import Cells, raised, traces
from ladg.estimate.bound import Estimate
from ladg.estimate.exchange import sides_of
from ladg.estimate.indicators import missed_energy
from ladg.estimate.setting import Approximation

RICHER = 2  # degrees


def update_distances(plain: Approximation, richer: Approximation) -> None:
    """Bounds of |||u+ - u_h|||_K^2, on the cells up to patch.near."""
    form, fields = richer.form, richer.fields
    difference = richer.u - raised(plain.u, plain.form.space, form.space)
    least, most = np.zeros((2, form.patch.near))
    for number, limits in richer.setting.limits(form).items():
        group = form.conditions.groups[number]
        jump = traces(form.skeleton, difference, group.faces, 0) - traces(
            form.skeleton, difference, group.faces, 1
        )
        square = (
            form.patch.faces.measure[group.faces]
            * (form.space.face_weights @ jump**2)
            / (1 + group.rule.inner)
        )
        for _, chosen, cells in sides_of(form, group):
            np.add.at(least, cells, (limits.least_weight * square)[chosen])
            np.add.at(most, cells, (limits.weight * square)[chosen])

    def update(cells: Cells) -> None:
        k, nodal = richer.symbols(cells), difference[cells.which]
        gradient = k.gradient(nodal)
        energy, missed = k.energy(nodal, gradient), missed_energy(k, nodal, gradient)
        lower: Floats = np.maximum(energy - missed, 0) + least[k.which]
        fields.put(k.rows, least_distance=lower, most_distance=energy + missed + most[k.which])

    form.each_range(update, form.patch.near)


def bracketed(plain: Estimate, richer: Estimate, approximation: Approximation) -> Estimate:
    """`approximation` is the richer one."""
    least, most = (approximation.fields[name] for name in ("least_distance", "most_distance"))
    margin = richer.bounds.eta + plain.bounds.eta_rounding
    eta = min(plain.bounds.eta, sqrt(np.sum(most)) + margin)
    eta_aug = plain.bounds.eta_aug if approximation.form.convective else eta
    bounds = plain.bounds._replace(eta=eta, eta_aug=eta_aug, eta_lower=max(sqrt(np.sum(least)) - margin, 0.0))
    return replace(plain, bounds=bounds, squares=most + richer.squares, doubts=plain.doubts | richer.doubts)
