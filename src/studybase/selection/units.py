"""The matched sets and families that can be analysed, with a count of those that cannot."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

import polars as pl

from studybase.errors import FitError, StudyError
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, FAMILY, PROBAND, SET, Harmonized
from studybase.notes.catalog import selection as say
from studybase.notes.note import Note, People
from studybase.notes.steps import Reason
from studybase.selection.columns import SOURCE
from studybase.selection.designs import set_key
from studybase.selection.rows import Selection
from studybase.study.model import Study

UNIT = "_set_or_family"
CASE_FAMILY = "_case_family"  # the stratum that the family was sampled from
SAMPLED = "_sampled_families"  # how many that stratum gave, with those left out here
_MEMBERS, _PROBANDS = "_members", "_probands"


def usable_sets(study: Study, selection: Selection) -> Selection:
    selection = _with_units(study, selection, "set")
    for lacking, member in (("case", pl.col(CASE)), ("control", ~pl.col(CASE))):
        reason = Reason("no comparison", "set", lacking)
        warning = partial(say.sets_left_out, lacking)
        selection = _keep(selection, member.any().over(UNIT), reason, warning)
    if selection.rows.is_empty():
        raise FitError(
            "No matched set has both a case and a control. Check that 'set' gives a case and its "
            "controls the same code, and that 'where' does not part them."
        )
    return selection


def usable_families(
    study: Study, sources: Mapping[str, Harmonized], selection: Selection
) -> Selection:
    """A family's likelihood needs everyone whose outcome decided whether it was sampled."""
    selection = _with_units(study, selection, "family")
    families = _as_sampled(study, sources, selection.rows.schema[SOURCE])
    rows = selection.rows.join(families, on=UNIT, how="left", maintain_order="left")
    if by_proband := has_probands(study):
        kept, reason = pl.col(PROBAND).any().over(UNIT), Reason("no comparison", "proband")
    else:
        kept, reason = pl.len().over(UNIT) == pl.col(_MEMBERS), Reason("no comparison", "family")
    warning = partial(say.families_left_out, by_proband)
    selection = _keep(replace(selection, rows=rows), kept, reason, warning)
    if selection.rows[CASE].n_unique() < 2:
        why = "family's proband is excluded" if by_proband else "family has an excluded member"
        raise FitError(
            "No cases or no controls are left once families are left out for this reason: "
            f"{why}. See the flow of records, and check 'where' and 'include'."
        )
    return replace(selection, rows=selection.rows.drop(_MEMBERS))


def has_probands(study: Study) -> bool:
    return any(source.proband for source in study.sources.values())


def _with_units(study: Study, selection: Selection, unit: Literal["set", "family"]) -> Selection:
    notes = list(selection.notes)
    if any(source.count for source in study.sources.values()):
        notes.append(say.count_repeats_members(unit))
    rows = selection.rows.with_columns(set_key(study, SET if unit == "set" else FAMILY).alias(UNIT))
    return replace(selection, rows=rows, notes=notes)


def _as_sampled(
    study: Study, sources: Mapping[str, Harmonized], names: pl.DataType
) -> pl.DataFrame:
    """Each family before any exclusion."""
    wanted = pl.selectors.by_name(FAMILY, PROBAND, CASE, COUNT, ELIGIBLE, require_all=False)
    frames = [
        each.records.select(wanted, pl.lit(name, names).alias(SOURCE))
        for name, each in sources.items()
    ]
    people = pl.concat(frames, how="diagonal").filter(pl.col(FAMILY).is_not_null())
    decides = (
        pl.col(PROBAND).fill_null(False) if has_probands(study) else pl.col(CASE).is_not_null()
    )
    families = (
        people.group_by(set_key(study, FAMILY).alias(UNIT))
        .agg(
            pl.col(FAMILY).first(),
            pl.col(ELIGIBLE).any(),
            pl.len().alias(_MEMBERS),
            decides.sum().alias(_PROBANDS),
            (decides & pl.col(CASE)).any().alias(CASE_FAMILY),
        )
        .with_columns((pl.col(_PROBANDS) > 0).sum().over(CASE_FAMILY).alias(SAMPLED))
        .filter(ELIGIBLE)
        .collect()
    )
    if has_probands(study):
        _refuse(families.filter(pl.col(_PROBANDS) == 0), "no proband")
        _refuse(families.filter(pl.col(_PROBANDS) > 1), "more than one proband")
    return families.select(UNIT, _MEMBERS, CASE_FAMILY, SAMPLED)


def _refuse(families: pl.DataFrame, fault: str) -> None:
    if not families.is_empty():
        named = ", ".join(families[FAMILY].sort().head(10))
        raise StudyError(
            f"A family has {fault}. 'proband' must be true for exactly one member of each, the "
            "person through whom it was sampled. If families were sampled on whether any member is "
            "a case, leave 'proband' out.",
            f"Families with {fault}: {named}{' and others' if families.height > 10 else ''}.",
        )


def _keep(
    selection: Selection, kept: pl.Expr, reason: Reason, warning: Callable[[People, People], Note]
) -> Selection:
    """`warning` is given the numbers of units and of their members that are left out."""
    lost = selection.rows.filter(~kept)
    if lost.is_empty():
        return selection
    note = warning(People(lost[UNIT].n_unique()), People(int(lost[COUNT].sum())))
    return replace(selection.keep(kept, reason), notes=[*selection.notes, note])
