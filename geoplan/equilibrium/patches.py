"""New rows for a few junctions and links of a compiled network."""

from typing import NamedTuple

from geoplan.common.arrays import Integers, Records, ranges
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Supply
from geoplan.equilibrium.timing import apply_plan


class Patch(NamedTuple):
    """Junctions keep their turns, which a patch may open, close and regroup."""

    junctions: Integers
    first_groups: Integers  # for each, the element of its first turn's lane group, or NONE
    plans: Records  # one for each, which counts only at a signal
    turns: Records  # of all of them in order
    group_kinds: Integers  # one for each of those turns
    links: Integers
    elements: Records  # one for each link
    yields: Records  # the whole table. It is only ever added to, so all supplies can share it

    def rows(self, supply: Supply) -> Integers:
        """Where its turns lie among the supply's."""
        own = supply.junctions[self.junctions]
        return ranges(own["first_turn"], own["end_turn"])[0]

    def written(self, supply: Supply) -> Supply:
        """Change a supply in place. The one that is returned has the same arrays, and the yields that they need."""
        supply = supply._replace(yields=self.yields)
        write_patch(supply, self)
        return supply


@kernel
def write_patch(supply: Supply, patch: Patch) -> None:
    """The junctions are left to be priced."""
    for position in range(len(patch.links)):
        supply.elements[patch.links[position]] = patch.elements[position]
    row = 0
    for position in range(len(patch.junctions)):
        junction = supply.junctions[patch.junctions[position]]
        for turn in range(junction["first_turn"], junction["end_turn"]):
            supply.turns[turn] = patch.turns[row]
            if patch.first_groups[position] != NONE:
                group = supply.elements[patch.first_groups[position] + turn - junction["first_turn"]]
                group["kind"], group["progression"] = patch.group_kinds[row], 1.0
            row += 1
        if junction["plan"] != NONE:
            supply.plans[junction["plan"]] = patch.plans[position]
            apply_plan(supply, patch.junctions[position])
