"""Warn where a variable was imputed for a whole group of people, from other people's values."""

from collections.abc import Iterator

import polars as pl

from studybase.harmonize.records import CASE, COUNT, OBSERVED, TIME
from studybase.impute.plan import plans, variables_used
from studybase.notes.note import Note, braceless, legacy
from studybase.study.model import Study

NEARLY_ALL = 0.9
SIZEABLE, FEWEST = 0.05, 30  # a part's share of the cases or of the controls, and its people


def unobserved_notes(
    study: Study, name: str, variables: list[str], rows: pl.DataFrame
) -> Iterator[Note]:
    """Of these imputed `variables`, in one copy's analysed rows.

    No model can learn how such people differ from the rest, and its draws do not show that doubt.
    """
    for variable in variables:
        for group, own in (("cases", pl.col(CASE)), ("controls", ~pl.col(CASE))):
            people = rows.filter(own & pl.col(variable).is_not_null())
            if who := _first_unobserved(study, name, variable, people):
                text = (
                    f"'{variable}' is missing for all or nearly all of the {group} {who}, so other "
                    "people's values stand in for theirs. The interval does not allow for that. "
                    "Check its column, or leave these people out."
                )
                yield legacy(text=braceless(text), warning=True)


def _first_unobserved(study: Study, name: str, variable: str, people: pl.DataFrame) -> str | None:
    size = pl.col(COUNT).sum()
    imputed = pl.col(COUNT).filter(pl.col(OBSERVED + variable).is_null()).sum()
    total, lacking = people.select(total=size, lacking=imputed).row(0)
    if lacking > NEARLY_ALL * total:
        return "here"
    fewest = max(FEWEST, SIZEABLE * total)
    if lacking < NEARLY_ALL * fewest:
        return None
    is_unobserved = (imputed > NEARLY_ALL * size) & (size >= fewest)

    def parts(key: pl.Expr) -> pl.Series:
        found = people.group_by(part=key).agg(found=is_unobserved)
        return found.filter("found")["part"].drop_nulls().sort()

    for other in variables_used(study, study.analyses[name]):
        is_own = study.underlying(other) == study.underlying(variable)
        if study.variables[other].categories and not is_own and len(found := parts(pl.col(other))):
            return f"whose {other} is '{found[0]}'"
    starts = max((plan.wave_starts for plan in plans(study, name).values()), key=len)
    if len(starts) < 2 or TIME not in people.columns:
        return None
    wave = pl.sum_horizontal(pl.col(TIME) >= start for start in starts[1:])
    return "in one wave's time" if len(parts(wave)) else None
