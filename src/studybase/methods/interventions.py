"""The cases as they would be after an intervention, and whether they stand for a population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.errors import FitError, StudyError, suggest
from studybase.expressions.evaluate import evaluate
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.harmonize.variables import cut
from studybase.ingest.codes import as_text, keys_of, match_key
from studybase.ingest.wanted import variables_named
from studybase.methods.catalog import method_of
from studybase.notes.catalog import interventions as say
from studybase.notes.note import Note, People
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import wave_shares
from studybase.study.analysis import Analysis
from studybase.study.model import Study

SCALED_UP = 1.5  # a mean weight below this may only have been scaled to the sample's size


@dataclass(frozen=True)
class Intervention:
    study: Study
    analysis: Analysis
    name: str
    rows: pl.DataFrame  # all the analysed records

    def apply(self) -> tuple[pl.DataFrame, list[Note]]:
        """The cases after the change. Every expression reads the values from before it."""
        cases, changed, notes = self.rows.filter(CASE), [], []
        for name, expression in self.analysis.intervene[self.name].items():
            if self.study.variables[name].categories:
                changed.append(self._levels(name, expression, cases))
            else:
                numbers = self._numbers(name, expression, cases)
                notes += self._beyond_data(numbers, cases)
                numbers = numbers.clip(upper_bound=self.study.variables[name].top_code)
                changed += [numbers, *self._bands(numbers)]
            if not is_bare_level(self.study, name, expression):
                notes += self._missing_inputs(expression, cases)
        for values in changed:
            self._refuse_unseen_levels(values)
        return cases.with_columns(changed), list(dict.fromkeys(notes))

    def _place(self, name: str) -> str:
        return f"intervene.{self.name}.{name}"

    def _evaluate(self, name: str, expression: str, cases: pl.DataFrame) -> pl.Series:
        values = evaluate(cases.select(list(self.study.variables)), expression, self._place(name))
        if values.has_nulls():
            raise StudyError(
                f"{self._place(name)}: this leaves some cases with no value. End a CASE with "
                f"ELSE {name}, and use COALESCE for any variable that some cases lack."
            )
        return values.alias(name)

    def _numbers(self, name: str, expression: str, cases: pl.DataFrame) -> pl.Series:
        values = self._evaluate(name, expression, cases)
        numbers = values.cast(pl.Float64, strict=False)
        if values.dtype.is_temporal() or numbers.has_nulls() or not numbers.is_finite().all():
            raise StudyError(
                f"{self._place(name)}: '{name}' is a number, and this gives some cases a value "
                "that is not a finite number."
            )
        return numbers

    def _levels(self, name: str, expression: str, cases: pl.DataFrame) -> pl.Series:
        levels = self.study.variables[name].categories
        if is_bare_level(self.study, name, expression):
            return pl.repeat(expression, cases.height, dtype=pl.Enum(levels), eager=True).alias(
                name
            )
        values = as_text(self._evaluate(name, expression, cases))
        # A branch that no case takes is checked too.
        written = pl.Series(_results_written(parse(expression)), dtype=pl.String)
        given = pl.concat([written, values.unique().sort()])
        by_key = dict(zip(keys_of(levels), levels, strict=True))
        found = {
            text: text if text in levels else by_key.get(key)
            for text, key in zip(given, match_key(given), strict=True)
        }
        if unknown := [text for text, level in found.items() if level is None]:
            advice = suggest(unknown[0], levels) or f" They are: {', '.join(levels[:20])}."
            start = f"{self._place(name)}: this gives a value that is not a level of '{name}'"
            if unknown[0] in written:
                raise StudyError(f"{start}: '{unknown[0]}'.{advice}")
            raise StudyError(f"{start}.", f"It is '{unknown[0]}'.{advice}")
        return values.replace_strict(found, return_dtype=pl.Enum(levels))

    def _bands(self, numbers: pl.Series) -> list[pl.Series]:
        """The formula's variables that are cut from a changed number."""
        found = []
        for name in self.analysis.formula_variables:
            if (variable := self.study.variables[name]).from_ == numbers.name:
                found.append(cut(numbers, variable).values.alias(name))
                if found[-1].has_nulls():
                    raise FitError(
                        f"{self._place(numbers.name)}: this takes some cases beyond the values "
                        f"observed, and below the first band of '{name}', where the model has no "
                        "term. Limit the change with GREATEST."
                    )
        return found

    def _refuse_unseen_levels(self, values: pl.Series) -> None:
        """The model has no term for such a level, and would take it for the reference."""
        if values.dtype.is_float():
            return
        if unseen := sorted(set(values.unique()) - set(self.rows[values.name].unique())):
            raise FitError(
                f"{self._place(values.name)}: no analysed record has the level '{unseen[0]}', so "
                "the model cannot say what a change to it would do. Choose another level."
            )

    def _beyond_data(self, numbers: pl.Series, cases: pl.DataFrame) -> list[Note]:
        observed = self.rows[numbers.name]
        is_beyond = ~numbers.is_between(observed.min(), observed.max())
        if not is_beyond.any():
            return []
        return [say.change_beyond_data(self.name, numbers.name, _people(cases, is_beyond))]

    def _missing_inputs(self, expression: str, cases: pl.DataFrame) -> list[Note]:
        lacked = [n for n in variables_named(self.study, expression) if cases[n].has_nulls()]
        return [
            say.change_reads_missing(self.name, name, _people(cases, cases[name].is_null()))
            for name in lacked
            if name.casefold() not in _tested_for_missing(expression)
        ]


def refuse_matched_changes(study: Study, analysis: Analysis, absorbed: Sequence[str]) -> None:
    """Only the data show what matched sets were matched on."""
    fixed = set(map(study.underlying, absorbed))
    for name, changes in analysis.intervene.items():
        if matched := [each for each in changes if study.underlying(each) in fixed]:
            raise FitError(
                f"intervene.{name}: '{matched[0]}' is matched on, since it or its band is the same "
                "throughout each set. The model cannot say what changing it would do."
            )


def is_bare_level(study: Study, name: str, expression: str) -> bool:
    """Whether a level is written without quotes, as in {smoking: Never}."""
    return expression in study.variables[name].categories and expression not in study.variables


def _people(cases: pl.DataFrame, chosen: pl.Series) -> People:
    return People(round(cases[COUNT].filter(chosen).sum()))


def _results_written(node: Node) -> list[str]:
    """The constants that an expression can give as they stand."""
    if node.kind != "case":
        return [node.text] if node.kind in ("text", "number") else []
    results = (*node.arguments[1::2], node.arguments[-1])
    return [text for result in results for text in _results_written(result)]


def _tested_for_missing(expression: str) -> set[str]:
    parts = parse(expression).parts
    tests = (each for each in parts if each.kind == "is" or each.text in ("COALESCE", "IFNULL"))
    return {name.casefold() for test in tests for name in test.columns}


def sample_notes(study: Study, analysis: Analysis, cases: pl.DataFrame) -> list[Note]:
    """A note, unless the cases add up to those of a population or a cohort."""
    method, names = method_of(analysis), cases[SOURCE].unique().to_list()
    if method.compares == "families":
        return [say.averted_in_sample("probands")]
    if method.pools_waves(study) and any(wave_shares(study)[name] != 1 for name in names):
        return [say.averted_in_sample("waves")]
    if method.has_rates:
        return []
    if any(study.sources[name].is_weighted for name in names):
        mean_weight = np.average(floats(cases, WEIGHT), weights=floats(cases, COUNT))
        is_whole = bool(mean_weight > SCALED_UP)
    elif method.in_matched_sets:
        is_whole = False
    elif study.represents:  # a registry, if its controls stand for a population too
        controls = (each for each in study.sources.values() if each.role == "controls")
        is_whole = all(each.is_weighted or each.count for each in controls)
    else:
        is_whole = method.has_risk_sets or method.has_subcohort
    return [] if is_whole else [say.averted_in_sample("sample")]
