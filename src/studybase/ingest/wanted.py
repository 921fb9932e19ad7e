"""What to read for a source. The Snakefile imports this, so it loads no table library."""

import re
import unicodedata
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from typing import Any

from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.study.source import Column, DataFile
from studybase.study.sql_tokens import coded_names, names_in

LABEL_SUFFIX = "_label"
_YEAR = "year|yr|ano|a\u00f1o|anio|anno|ann[e\u00e9]e|jahr|jaar|\u00e5r"
YEAR_NAME = re.compile(rf"(?i)((calendar|survey)[ _]?)?({_YEAR})([ _]?code)?|time_period")
# Such a name says that a year or an age is meant to stay as it was.
STAYS_FIXED = re.compile(r"(?i)birth|born|entry|baseline|diagnos|enrol|recruit|onset|start")


def may_name_years(column: str) -> bool:
    """As IYEAR, SRVY_YR and ano_obito do."""
    is_like = re.search(
        rf"(?i)year(?!s)|yr(?!s)|(?<![a-z])({_YEAR}|time|period|wave)(?![a-z])", column
    )
    return bool(is_like) and not STAYS_FIXED.search(column)


@lru_cache(4096)
def name_key(name: str) -> str:
    """Column names match in any letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def fits(name: str, pattern: str) -> bool:
    """Whether a column is so named. A * stands for any characters."""
    return fnmatchcase(name_key(name), re.sub(r"[\[?]", r"[\g<0>]", name_key(pattern)))


def replicate_number(name: str, prefix: str) -> int:
    """Which replicate a column is, from 1; 0 if it is none."""
    found = re.fullmatch(re.escape(name_key(prefix)) + "([0-9]{1,6})", name_key(name))
    return int(found[1]) if found else 0


@dataclass(frozen=True)
class Wanted:
    """The names that a study may use as columns. Without any, every column is wanted."""

    names: tuple[str, ...] = ()
    replicate_prefix: str | None = None
    coded: tuple[str, ...] = ()  # the names or patterns of columns that HAS_CODE searches
    counts: tuple[str, ...] = ()  # the keys of the columns behind `count` or `person_years`
    ids: tuple[str, ...] = ()  # and of those behind `id`

    def is_coded(self, name: str) -> bool:
        return any(fits(name, pattern) for pattern in self.coded)

    @cached_property
    def _keys(self) -> set[str]:
        keys = set(map(name_key, self.names))
        return keys | {key.removesuffix(LABEL_SUFFIX) for key in keys}

    def __contains__(self, name: str) -> bool:
        if not name or not self.names or name_key(name) in self._keys or self.is_coded(name):
            return bool(name)
        return bool(self.replicate_prefix and replicate_number(name, self.replicate_prefix))


def wanted_columns(study: Study, name: str) -> Wanted:
    source = study.sources[name]
    variables = [key for key, variable in study.variables.items() if not variable.from_]
    variables = [key for key in variables if study.source_has(name, key) or source.is_table]
    expressions = [*source.expressions]
    for key in variables:
        expressions += source.columns.get(key, Column()).imputed or [source.expression(key)]
    keys = [key for join in source.join for key in (*join.by, join.imputation) if key]
    keys += filter(None, [source.imputation])
    wanted, replicates = wanted_by(expressions), source.survey and source.survey.replicates
    names = tuple(sorted({*wanted.names, *keys}))
    prefix = replicates.prefix if replicates else None
    counts = keys_in(source.person_years or source.count)
    return Wanted(names, prefix, wanted.coded, counts, keys_in(source.id))


def keys_in(expression: str | None) -> tuple[str, ...]:
    """The keys of the columns that an expression may name."""
    return tuple(map(name_key, wanted_by([expression]).names)) if expression else ()


def wanted_by(expressions: list[str]) -> Wanted:
    names = {word for text in expressions for word in (text, *names_in(text))}
    coded = {word for text in expressions for word in coded_names(text)}
    return Wanted(tuple(sorted(names)), coded=tuple(sorted(coded)))


def variables_named(study: Study, expression: str) -> list[str]:
    """The study's variables that an expression on them uses."""
    wanted = wanted_by([expression])
    return [name for name in study.variables if name in wanted]


def variables_asked_for(study: Study, analysis: Analysis) -> list[str]:
    """Those that an analysis itself names, under any key but `cluster`, which is not imputed."""
    where = variables_named(study, analysis.where or "")
    using = analysis.impute.using if analysis.impute else []
    amount = [analysis.denominator.amount] if analysis.denominator else []
    return [*analysis.variables, *filter(None, [analysis.by]), *amount, *where, *using]


def only_in_rule(study: Study, analysis: Analysis, rule: str) -> list[str]:
    """The rule's variables that the analysis does not name, and so does not impute to settle it."""
    asked = set(variables_asked_for(study, analysis))
    return [n for n in variables_named(study, rule) if not {n, study.underlying(n)} & asked]


def ingest_plan(study: Study, name: str) -> dict[str, Any]:
    """All that the source's table depends on, besides the contents of its files."""
    source, wanted = study.sources[name], wanted_columns(study, name)
    return {
        "read": source.model_dump(
            mode="json", include={*DataFile.model_fields, "join", "imputation"}
        ),
        "columns": list(wanted.names),
        "replicate_prefix": wanted.replicate_prefix,
        "coded": list(wanted.coded),
        "counts": list(wanted.counts),
        "ids": list(wanted.ids),
        "is_timed": source.is_timed,
    }
