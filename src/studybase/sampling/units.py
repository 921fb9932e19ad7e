"""The rows that were sampled together, and so are not independent of each other."""

from dataclasses import dataclass

from studybase.arrays import Bools, Floats, Ints, combine_codes, group_totals, representatives


@dataclass(frozen=True)
class Units:
    """Each is a PSU, or else one person, whom a correction may have split into several rows."""

    of_row: Ints  # (rows,)
    copies: Floats  # (units,): how many identical units each stands for
    stratum: Ints  # (units,)
    others: Floats  # (units,): the other PSUs in its stratum of the whole design; 0 for a person
    is_psu: Bools  # (units,)

    def within(self, cell: Ints) -> "Units":
        """Each unit's part in each cell, as a unit of its own. The strata are parted likewise."""
        of_row = combine_codes(cell, self.of_row)
        rows = representatives(of_row)
        unit = self.of_row[rows]
        stratum = combine_codes(cell[rows], self.stratum[unit])
        return Units(of_row, self.copies[unit], stratum, self.others[unit], self.is_psu[unit])

    def totals(self, values: Floats, scale: Floats | None = None) -> Floats:
        """For each unit, the sum over its rows of `values` times `scale`, in all its copies."""
        return group_totals(values, self.of_row, len(self.copies), scale)

    def own(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over one copy of its unit."""
        return (self.totals(values) / self.copies)[self.of_row]
