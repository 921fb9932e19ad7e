"""Which respondents were sampled together, for the methods that compare people within cells."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints, combine_codes, count_groups, group_totals
from studybase.harmonize.records import CASE, COUNT, FAMILY
from studybase.sampling.units import Units
from studybase.selection.columns import SOURCE, codes, floats
from studybase.selection.true_levels import RECORD
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

# Cases were drawn with the respondents if they share PSUs with them at least half as often as
# respondents do with each other.
DRAWN_TOGETHER = 0.5


def units_of(rows: pl.DataFrame, designs: Sequence[Design]) -> Units | None:
    """The respondents' PSUs or families, and everyone else alone. None if each row is alone.

    PSUs that supply the cases too, as a cohort's do, do not count: there a respondent's neighbours
    are as much a case's, and it is the people who are compared.
    """
    count, is_case = floats(rows, COUNT), rows[CASE].to_numpy()
    is_split = RECORD in rows.columns
    person = rows[RECORD].to_numpy().astype(np.int64) if is_split else np.arange(rows.height)
    source = codes(rows, [SOURCE] if SOURCE in rows.columns else [])
    psus = []
    for design in designs:
        own, clusters = design.analysed, _clusters_of(design, rows)
        if clusters and _groups_respondents(clusters, count[own], is_case[own], source[own]):
            psus.append((own, clusters))
    if not psus and not is_split:
        return None
    of_row, people = person.copy(), count_groups(person)
    copies = [np.maximum(group_totals(count, person, people), 1e-300)]
    stratum, others = [np.zeros(people, dtype=np.int64)], [np.zeros(people)]
    for own, clusters in psus:
        first = sum(map(len, copies))
        of_row[own] = np.where(is_case[own], person[own], first + clusters.psu)
        copies.append(clusters.copies)
        stratum.append(first + clusters.stratum)
        others.append(np.maximum(clusters.sizes[clusters.stratum] - 1, 0))
    is_psu = np.arange(sum(map(len, copies))) >= people
    return Units(of_row, np.hstack(copies), np.hstack(stratum), np.hstack(others), is_psu)


def _clusters_of(design: Design, rows: pl.DataFrame) -> Clusters | None:
    """With a PSU for each analysed row. Replicate weights hide the PSUs, but not the families."""
    if isinstance(units := design.units, Clusters):
        return Clusters(units.psu[design.rows], units.stratum, units.copies, units.fraction)
    if not design.is_survey or FAMILY not in rows.columns:
        return None
    own = rows.select(SOURCE, FAMILY)[design.analysed]
    if own[FAMILY].has_nulls():
        return None
    family = codes(own, [SOURCE, FAMILY])
    return Clusters.nested(np.zeros_like(family), family)


def _groups_respondents(clusters: Clusters, count: Floats, is_case: Bools, source: Ints) -> bool:
    """Whether some PSU holds several respondents, and the cases were not drawn with them."""
    if is_case.all():
        return False
    psu, respondents = clusters.psu, count * ~is_case
    # Within a source, or one person's records in two waves would pass for two people.
    together = combine_codes(source, psu)
    in_psu = np.bincount(together, respondents)[together] / clusters.copies[psu]
    with_others = respondents @ (in_psu > 1.5) / respondents.sum()
    cases_beside = (count * is_case) @ (np.bincount(psu, respondents)[psu] > 0.5)
    return bool(with_others and cases_beside <= DRAWN_TOGETHER * with_others * (count @ is_case))
