"""Notice matching cells that lie within single PSUs of the controls' survey.

A method that divides by a cell's total weight is unmoved when all the cell's weights change alike.
The PSU's total influence is then near zero, and the survey seems to add no variance.
"""

from collections.abc import Sequence

import numpy as np

from studybase.arrays import count_groups, group_totals, representatives
from studybase.notes.note import Note, legacy
from studybase.phrases import listed
from studybase.selection.columns import codes
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters

MOST = 0.5  # warn above this share of the respondents who are not alone in their cell


def cells_within_psus(sample: Sample, variables: Sequence[str]) -> list[Note]:
    if not variables or sample.variance == "model":
        return []
    for design in sample.designs:
        units = design.units
        is_clustered = isinstance(units, Clusters) and len(units.stratum) < len(units.psu)
        if not is_clustered or not design.is_survey or sample.is_case[design.analysed].any():
            continue
        assert isinstance(units, Clusters)
        cell, psu = codes(sample.rows, variables)[design.analysed], units.psu[design.rows]
        elsewhere = psu != psu[representatives(cell)][cell]
        people = group_totals(sample.count[design.analysed], cell, count_groups(cell))
        people *= np.round(people) > 1
        if people @ (np.bincount(cell, elsewhere) == 0) > MOST * people.sum():
            text = (
                f"Most cells of {listed(map(repr, variables))} lie within one PSU of "
                f"'{design.name}'. The variance then misses the chance of who was sampled, and the "
                "intervals are too narrow. As people are compared only within their PSU, run this "
                "analysis in a study whose survey has no 'psu'."
            )
            return [legacy(text=text, warning=True)]
    return []
