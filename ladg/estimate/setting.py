"""What the bound needs of the operator on one patch. A problem and its adjoints share it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ladg.arrays import Floats
from ladg.compiled import gather
from ladg.dg.fields import Cells
from ladg.dg.form import Form
from ladg.estimate.axis import touches_axis
from ladg.estimate.caveats import Doubt
from ladg.estimate.constants import update_constants
from ladg.estimate.exchange import Limits, add_resistances, limits
from ladg.estimate.firm import firm_groups, least_firmness
from ladg.estimate.loads import Loads, Poincare
from ladg.estimate.noise import Noise, measure_noise
from ladg.estimate.ranges import Ranges
from ladg.estimate.symbols import Symbols
from ladg.estimate.table import Table


class Setting:
    """Brings the `constants` of the cells up to patch.near up to date. Without `poincare`, finds it anew."""

    def __init__(self, form: Form, constants: Table, u: Floats, poincare: Poincare | None) -> None:
        self.constants, self.ranges, self.loads = constants, Ranges(form, u), Loads(form.patch, constants)
        update_constants(form, self.ranges, constants)
        floats = constants.take("part", form.patch.index[: form.patch.near]) > 0
        self.ranges.doubts |= Doubt.FLOATING.where(floats & (self.ranges.reaction.largest > 0))
        self._limits: dict[Form, dict[int, Limits]] = {}
        for number, found in self.limits(form).items():
            add_resistances(form, form.conditions.groups[number], found.least_weight, constants)
        for group in firm_groups(form):
            add_resistances(form, group, least_firmness(form, group), constants)
        self.poincare = poincare or self.loads.poincare(form.conditions.rules, touches_axis(form.problem))

        # The weights of the cheapest bound of a load: by the cell's reaction, or by Friedrichs' inequality.
        rows, volume = form.patch.index[: form.patch.near], form.patch.geometry.volume[: form.patch.near]
        reaction = self.ranges.reaction_min
        held = reaction * self.poincare.friedrichs**2 > 1
        constants.put(
            rows, held_weight=held / np.where(held, reaction, 1) / volume, free_weight=~held / volume
        )

    def limits(self, form: Form) -> dict[int, Limits]:
        """Of the groups of untied faces, by their place among the form's groups."""
        if form not in self._limits:
            groups = enumerate(form.conditions.groups)
            self._limits[form] = {
                k: limits(form, self.ranges, self.constants, g) for k, g in groups if not g.rule.tied
            }
        return self._limits[form]


@dataclass
class Approximation:
    """A problem's form on the patch, and its `fields` on the whole mesh with their terms of the bound."""

    form: Form
    setting: Setting
    fields: Table
    sharpening: str  # the cells that get a better flux and potential: "all", "stretched" or ""

    @cached_property
    def u(self) -> Floats:
        """On the cells of the patch."""
        return gather(self.fields["u"], self.form.patch.index)

    @cached_property
    def s(self) -> Floats:
        return gather(self.fields["potential"], self.form.patch.index)

    @cached_property
    def noise(self) -> Noise | None:
        return measure_noise(self.form)

    def symbols(self, cells: Cells) -> Symbols:
        return Symbols(cells, self.form, self.setting.ranges, (self.setting.constants, self.fields), self.u)
