"""The matched sets and families that can be analysed, with a count of those that cannot."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from studybase.errors import FitError, StudyError
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, FAMILY, PROBAND, SET, Harmonized
from studybase.notes.note import legacy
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
    return _sets(_with_units(study, selection, SET, "set"))


def usable_families(
    study: Study, sources: Mapping[str, Harmonized], selection: Selection
) -> Selection:
    return _families(study, sources, _with_units(study, selection, FAMILY, "family"))


def _with_units(study: Study, selection: Selection, column: str, unit: str) -> Selection:
    notes = list(selection.notes)
    if any(source.count for source in study.sources.values()):
        text = f"'count' repeats a person within a {unit}. It does not repeat the whole {unit}."
        notes.append(legacy(text=text, warning=True))
    rows = selection.rows.with_columns(set_key(study, column).alias(UNIT))
    return replace(selection, rows=rows, notes=notes)


def has_probands(study: Study) -> bool:
    return any(source.proband for source in study.sources.values())


def _sets(selection: Selection) -> Selection:
    for lacking, member in (("case", pl.col(CASE)), ("control", ~pl.col(CASE))):
        text = (
            f"{{}} matched sets have no {lacking} among the analysed records. They are left out, "
            "with their {} members."
        )
        reason = Reason("no comparison", "set", lacking)
        selection = _keep(selection, member.any().over(UNIT), reason, text)
    if selection.rows.is_empty():
        raise FitError(
            "No matched set has both a case and a control. Check that 'set' gives a case and its "
            "controls the same code, and that 'where' does not part them."
        )
    return selection


def _families(study: Study, sources: Mapping[str, Harmonized], selection: Selection) -> Selection:
    """A family's likelihood needs everyone whose outcome decided whether it was sampled."""
    families = _as_sampled(study, sources, selection.rows.schema[SOURCE])
    rows = selection.rows.join(families, on=UNIT, how="left", maintain_order="left")
    selection = replace(selection, rows=rows)
    if has_probands(study):
        kept, reason = pl.col(PROBAND).any().over(UNIT), Reason("no comparison", "proband")
        text = (
            "{} families lose their proband to missing data or an exclusion. They were sampled on "
            "the proband's outcome, so their other {} members are left out too."
        )
    else:
        kept, reason = pl.len().over(UNIT) == pl.col(_MEMBERS), Reason("no comparison", "family")
        text = (
            "{} families lose a member to missing data or an exclusion. They were sampled on every "
            "member's outcome, so their other {} members are left out too."
        )
    selection = _keep(selection, kept, reason, text)
    if selection.rows[CASE].n_unique() < 2:
        why = "'s proband is excluded" if has_probands(study) else " has an excluded member"
        raise FitError(
            "No cases or no controls are left once families are left out for this reason: "
            f"family{why}. See the flow of records, and check 'where' and 'include'."
        )
    return replace(selection, rows=selection.rows.drop(_MEMBERS))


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


def _keep(selection: Selection, kept: pl.Expr, reason: Reason, text: str) -> Selection:
    lost = selection.rows.filter(~kept)
    if lost.is_empty():
        return selection
    note = legacy(text=text, counts=[lost[UNIT].n_unique(), lost.height], warning=True)
    return replace(selection.keep(kept, reason), notes=[*selection.notes, note])
