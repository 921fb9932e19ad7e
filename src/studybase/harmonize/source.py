"""Harmonize one source."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.harmonize import design, imputed, records
from studybase.harmonize.age_bands import with_band_map
from studybase.harmonize.calendar_years import column_of_years
from studybase.harmonize.checks.ages import check_age_limits, check_banded
from studybase.harmonize.checks.conditions import (
    check_rule_on_outcome,
    check_status,
    check_unfound_codes,
    check_unknown,
)
from studybase.harmonize.checks.counts import (
    Counts,
    check_counts,
    like_files,
    limited_for_cases_only,
    repeats_in,
)
from studybase.harmonize.checks.source import check_thousands, check_variable, unused_weight
from studybase.harmonize.checks.weights import check_strata_scale, check_weight_scale
from studybase.harmonize.flow import Flow
from studybase.harmonize.join_keys import join_keys
from studybase.harmonize.people import table_digest
from studybase.harmonize.records import Harmonized, SourceSummary
from studybase.harmonize.replicates import CheckedReplicates, read_replicates
from studybase.harmonize.rules import meets, members_of
from studybase.harmonize.sums import check_sums, with_sums
from studybase.harmonize.table import as_count, count_populations_once, read_person_years
from studybase.harmonize.times import follow_up, limit_events, read_times
from studybase.harmonize.variables import Recoded, cut, recode
from studybase.harmonize.where_parts import where_columns
from studybase.ingest.table import Table
from studybase.ingest.wanted import keys_in, variables_named
from studybase.notes.catalog import sources as say
from studybase.notes.show import sentence, step_text
from studybase.notes.steps import Reason
from studybase.study.model import Study
from studybase.study.source import Column, Source
from studybase.study.year_columns import written_name


def harmonize_source(study: Study, name: str, table: Table) -> Harmonized:
    """Raises `Problems` with every mistake that touches a row of the study."""
    source, height = study.sources[name], table.metadata.height
    everyone = pl.repeat(True, height, eager=True)
    flow = Flow(name, Scope.of_table(table), everyone, everyone.cast(pl.Int64))
    flow.notes += table.metadata.notes
    check_thousands(flow, table.metadata)
    table = with_sums(flow, source, table)
    flow.scope = Scope.of_table(table)
    person_years = _person_years(flow, study, source)
    _select_rows(flow, source)
    selected = flow.people * flow.eligible
    had_event = _case_status(flow, source)
    times = read_times(flow, source, study.period)
    case = limit_events(flow, times, had_event, source, study.period)
    imputed.check_equal_numbers(name, source, table)
    imputed.check_one_copy(flow, table)
    variables, copies = _variables(flow, study, source, table, members_of(case))
    _include(flow, study, variables, copies, case)
    weights = flow.constant(1, pl.Float64)
    if person_years is not None:
        weights = (person_years / flow.people).fill_nan(0).fill_null(0)
        with flow.collecting():
            count_populations_once(flow, study, table, person_years, times)
    if source.survey and source.survey.weight:
        with flow.collecting():
            weights = design.read_weights(flow, source.survey.weight)
            check_weight_scale(flow, table.metadata, weights, case)
    counts = Counts(study, flow, table) if source.count or source.is_table else None
    if counts and not flow.errors:
        check_counts(counts)
    check_sums(flow, study, table)
    period = study.period if source.role == "both" else None
    columns = {records.CASE: case, records.COUNT: flow.people, records.WEIGHT: weights}
    if source.case:
        columns[records.EVENT] = had_event
    if not source.person_years:
        columns |= follow_up(flow, times, had_event, case, period)
    elif times.event_key:
        columns[records.TIME] = times.values[times.event_key]
    columns |= design.design_columns(flow, source)
    check_strata_scale(flow, weights, case, columns.get(records.STRATUM))
    columns |= where_columns(flow, source) | join_keys(source, table)
    columns |= imputed.candidate_column(flow, columns) | imputed.copy_columns(copies)
    for file, unmatched in table.unmatched():
        flow.change(say.no_matching_row(file), unmatched)
    ids, order = _ids(flow, source, height)
    replicates = _replicates(flow, source, table, weights)
    years = (
        None
        if source.is_timed
        else column_of_years(table, selected, study.period, counts is not None)
    )
    if years is not None:
        columns[records.YEAR] = years
    columns[records.STEP] = flow.step_of_each_row()
    columns = {records.ID: ids, records.ELIGIBLE: flow.eligible} | columns | variables
    frame = _in_order(columns | replicates.columns, order)
    flow.finish()
    check_unfound_codes(flow)
    _check_someone_remains(flow)
    summary = SourceSummary(
        name=name,
        read=int(flow.people.sum()),
        steps=flow.steps,
        changes=flow.changes(),
        cases=flow.count(case),
        noncases=flow.count(~case),
        is_person_years=bool(source.person_years),
        time_kind=times.kind,
        table=table_digest(source, table),
        year_column="" if years is None else years.name,
        repeats=repeats_in(counts) if counts else [],
        like_files=like_files(table, selected * weights, variables),
        unused_weight=unused_weight(source, table.metadata),
        limited_for_cases=limited_for_cases_only(counts) if counts else "",
        read_from={name: sorted(keys_in(source.expression(name))) for name in variables},
        notes=flow.distinct_notes(),
        codes=flow.codes(),
        imputations={variable: len(each) for variable, each in copies.items()},
        replicates=replicates.names,
        split_ages=list(dict.fromkeys(flow.split_ages)),
    )
    return Harmonized(frame.lazy(), summary, replicates.frame)


def _person_years(flow: Flow, study: Study, source: Source) -> pl.Series | None:
    """For a table's population, whose flow then counts these in place of people."""
    if source.person_years:
        flow.of_table = written_name(study, flow.source)
        with flow.collecting():
            years = read_person_years(flow, source.person_years)
            flow.people, flow.eligible = as_count(years), (years > 0).fill_null(True)
            return years
    return None


def _select_rows(flow: Flow, source: Source) -> None:
    if source.count:
        # A table's unusable count is an error only if its row passes the period and every rule.
        key, unusable = ("cases", 0) if source.is_table else ("count", 1)
        with flow.collecting():
            counts = design.read_counts(flow, key, source.count, source.where)
            flow.people, flow.eligible = counts.fill_null(unusable), (counts > 0).fill_null(True)
    if source.where:
        with flow.collecting():
            convert, found = flow.evaluate("where", source.where)
            met = convert.truths(found)
            check_age_limits(flow, flow.scope, convert, source.where)
            check_unknown(flow, flow.scope, convert, source.where, met)
            flow.keep("where", " ".join(source.where.split()), met)
    flow.settle("count")


def _case_status(flow: Flow, source: Source) -> pl.Series:
    if source.case:
        with flow.collecting():
            convert, found = flow.evaluate("case", source.case)
            status = convert.truths(found)
            check_status(flow.scope, convert, source.case, status)
            flow.settle("case")
            flow.exclude(Reason("missing", "case status"), status.is_null())
            return status.fill_null(False)
    return flow.constant(source.role == "cases", pl.Boolean)


def _variables(
    flow: Flow, study: Study, source: Source, table: Table, members: dict[str, pl.Series]
) -> tuple[dict[str, pl.Series], imputed.Copies]:
    """In the study's order. One that cannot be made is left out, with its error noted."""
    made: dict[str, Recoded] = {}
    copies: imputed.Copies = {}
    for name, variable in study.variables.items():
        if variable.from_:
            continue
        if not study.source_has(flow.source, name):
            kind = pl.Enum(variable.categories) if variable.categories else pl.Float64
            made[name] = Recoded(pl.Series(dtype=kind).clear(len(flow.eligible)))
        else:
            with flow.collecting():
                read = list(_read(flow, study, table, name, members))
                made[name] = imputed.as_observed(read)
                if len(read) > 1:
                    copies[name] = [each.values for each in read]
    for name, variable in study.variables.items():
        if variable.from_ in made:
            made[name] = cut(made[variable.from_].values, variable)
    if source.survey and source.survey.calibrate:  # which uses the excluded rows too
        flow.settle(*(_key(study, name) for name in source.survey.calibrate.names), every_row=True)
    for name, recoded in made.items():
        for reason, rows in recoded.changes.items():
            flow.change(reason, rows, name)
    return {name: made[name].values for name in study.variables if name in made}, copies


def _read(
    flow: Flow, study: Study, table: Table, name: str, members: dict[str, pl.Series]
) -> Iterator[Recoded]:
    """A variable's values: once, or once for each imputation that the files supply."""
    source, variable = study.sources[flow.source], study.variables[name]
    convert, column = flow.converter(f"columns.{name}"), source.columns.get(name, Column())
    if variable.of:  # whatever the other group's rows hold there is not read
        convert = convert.within(members[variable.of])
    for scope, expression in imputed.readings(flow, source, table, name):
        raw = scope.evaluate(expression, convert)
        banded = with_band_map(raw, column, variable.categories)
        recoded = recode(convert, raw, banded, variable)
        check_variable(flow, scope, convert, name, expression, raw, recoded, variable, column)
        if banded is not column:
            check_banded(convert, raw, recoded.values)
        yield recoded.within(members[variable.of]) if variable.of else recoded


def _key(study: Study, variable: str) -> str:
    """The key in a source that a variable is read from."""
    return f"columns.{study.underlying(variable)}"


def _include(
    flow: Flow,
    study: Study,
    variables: dict[str, pl.Series],
    copies: imputed.Copies,
    case: pl.Series,
) -> None:
    scope = Scope.of_variables(pl.DataFrame(variables))
    for reason, expression in study.include.items():
        used = variables_named(study, expression)
        # An unreadable value must not pass for one that fails the rule.
        flow.settle(*(_key(study, name) for name in used))
        if any(name not in variables for name in used):
            continue
        with flow.collecting():
            convert = replace(flow.converter("include"), place=f"include.{reason}")
            if frames := imputed.frames_by_copy(study, variables, copies, used):
                each = [meets(study, frame, case, expression, convert) for frame in frames]
                met = imputed.agreed(each)
            else:
                met = meets(study, pl.DataFrame(variables), case, expression, convert)
                check_unknown(flow, scope, convert, expression, met)
            flow.keep("include", reason, met)
            check_rule_on_outcome(flow, study, reason)


def _ids(flow: Flow, source: Source, height: int) -> tuple[pl.Series, pl.Series | None]:
    """Each row's id and, if the source has its own, the rows in their order."""
    if source.id:
        with flow.collecting():
            ids = design.read_ids(flow, source.id)
            return ids, design.id_order(ids)
    return design.row_numbers(height), None


def _replicates(flow: Flow, source: Source, table: Table, weights: pl.Series) -> CheckedReplicates:
    if (survey := source.survey) and survey.replicates and survey.weight:
        with flow.collecting():
            return read_replicates(flow, table, survey.replicates, survey.weight, weights)
    return CheckedReplicates()


def _in_order(columns: dict[str, pl.Series], order: pl.Series | None) -> pl.DataFrame:
    if order is None:
        return pl.DataFrame(columns)
    if not order.is_sorted():
        # Gathering across the chunks of a Parquet column is several times slower.
        columns = {name: column.rechunk().gather(order) for name, column in columns.items()}
    return pl.DataFrame(columns | {records.FILE_ROW: order.cast(pl.Int64)})


def _check_someone_remains(flow: Flow) -> None:
    if not flow.eligible.any():
        step = next((step for step in flow.steps if not step.remaining), None)
        cause = f"after the step '{step_text(step.reason)}'" if step else "since every count is 0"
        raise StudyError(
            f"{flow.place}: nobody is left {cause}. Check it against the codes that "
            "'studybase inspect' shows.",
            " ".join(map(sentence, flow.distinct_notes())),
        )
