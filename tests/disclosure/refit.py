"""An output checker's attack by refitting. It knows no formula, so it meets any quantity.

For each small hidden count, it tries the other small values that the shown counts allow, runs the
study on such data with disclosure control off, and compares every number and sentence that the
tables publish. The count is given away if no other value fits.

    python -m tests.disclosure.refit 200
"""

import itertools
import math
import re
import sys
from unittest import mock

import numpy as np
import polars as pl
from scipy.optimize import Bounds, LinearConstraint, milp

from studybase.analysis.run import analyse
from studybase.api import harmonized
from studybase.disclosure import neighbours
from studybase.disclosure.checklist import Checklist
from studybase.disclosure.release import release_of
from studybase.report.release_frames import release_frames
from tests.disclosure.random_studies import draw

WORDS = ("text", "message", "status")  # columns of text that are findings, and not labels
DERIVED = ("e_value", "e_value_limit")  # from the published digits alone


def tables_of(study, data):
    checked, sources = harmonized(study, data)
    results = {name: analyse(checked, name, sources) for name in checked.analyses}
    return checked, release_frames(release_of(checked, sources, results, Checklist())[0])


class Refit:
    def __init__(self, drawn):
        self.drawn, self.people, self.fits, self.hints = drawn, drawn.people, {}, []
        adopt = neighbours.NeighbourSearch.adopt

        def overhear(search, change):
            self.hints.append(self._after(search.records_moved(change)))
            adopt(search, change)

        # Data that fit prove a count safe, whoever finds them. Trying the neighbours first spares
        # a long search, and they are checked like any other guess.
        with mock.patch.object(neighbours.NeighbourSearch, "adopt", overhear):
            self.study, self.published = tables_of(drawn.study, drawn.data(drawn.people))
        self.threshold, self.cells = self.study.disclosure.threshold, drawn.cells
        if "year" in self.cells.columns:
            self.cells = self.cells.with_columns(calendar=pl.col("year").cast(pl.String))

    @property
    def quantities(self):
        """Those of which some number is shown."""
        shown = (
            self.published[name].filter(~pl.col("suppressed")) for name in ("estimates", "tests")
        )
        return {quantity for each in shown for quantity in each["quantity"]}

    def given_away(self):
        """The small counts that only their true value fits, each with its name."""
        known = self._shown_counts()
        return [
            (name, int(group @ self.people))
            for name, group, is_printed in self.small_counts()
            if not any(map(self.fits_all, self._guesses(group, known, is_printed)))
        ]

    def small_counts(self):
        """The cells of every table, and the people by whom two tables' cells differ."""
        found, populations = {}, self._populations()
        pairs = itertools.permutations(populations.items(), 2)
        wholes = [(name, own, True) for name, own in populations.items()]
        wholes += [(f"{a} less {b}", one & ~other, False) for (a, one), (b, other) in pairs]
        for (name, own, is_printed), ill in itertools.product(wholes, [True, False]):
            for variable, level in self._entries(name):
                group = own & self._at("ill", ill) & self._at(variable, level)
                if 0 < group @ self.people < self.threshold:
                    label = f"{name}: ill={ill}, {variable}={level}"
                    found.setdefault(group.tobytes(), (label, group, is_printed))
        if len(self.people) <= 24:  # so few that a reader could try every cross-table
            for cell in np.flatnonzero((self.people > 0) & (self.people < self.threshold)):
                group = np.arange(len(self.people)) == cell
                found.setdefault(group.tobytes(), (str(self.cells.row(int(cell))), group, False))
        return list(found.values())

    def fits_all(self, people):
        if people.tobytes() not in self.fits:
            exact = self.drawn.study | {"disclosure": None}
            _, tables = tables_of(exact, self.drawn.data(people))
            self.fits[people.tobytes()] = not any(disagreements(self.published, tables))
        return self.fits[people.tobytes()]

    def _guesses(self, group, known, is_printed):
        truth = group @ self.people
        values = range(1, self.threshold) if is_printed else range(self.threshold + 1)
        values = sorted(set(values) - {truth}, key=lambda value: abs(value - truth))
        yield from (each for each in self.hints if group @ each in values)
        both_ways = np.hstack([known, -known]), np.append(group * 1, group * -1)
        most = np.append(np.where(self._is_possible(), np.inf, 0), self.people)
        for value in values:
            constraints = [
                LinearConstraint(both_ways[0], 0, 0),
                LinearConstraint(both_ways[1], value - truth, value - truth),
            ]
            ones = np.ones(len(most))
            found = milp(ones, constraints=constraints, integrality=ones, bounds=Bounds(0, most)).x
            if found is not None:
                added, taken = found.round().astype(int).reshape(2, -1)
                yield self.people + added - taken

    def _is_possible(self):
        """Only the controls have weights."""
        heavy = self._at("weight", 12) if "weight" in self.cells.columns else False
        return ~(self._at("ill", True) & heavy)

    def _shown_counts(self):
        """A row for each sum of cells that is published exactly."""
        populations, groups = self._populations(), []
        for row in self.published["table1"].drop_nulls("people").iter_rows(named=True):
            level = None if row["missing"] else row["level"]
            groups.append(
                self._at("ill", row["group"] == "cases") & self._at(row["variable"], level)
            )
        rows = pl.concat([self.published[k] for k in ("table2", "analyses")], how="diagonal")
        for row in rows.iter_rows(named=True):
            own = populations["/".join(filter(None, [row["analysis"], row["subgroup"]]))]
            for name in ("cases", "controls"):
                group = (
                    own & self._at("ill", name == "cases") & self._at(row["variable"], row["level"])
                )
                if row[name] == group @ self.people:  # and so is no average over imputations
                    groups.append(group)
        if "member" in self.cells.columns:
            groups += (self._at("member", each) for each in self.cells["member"].unique())
        return np.array(groups, dtype=float).reshape(-1, len(self.people))

    def _populations(self):
        found = {"everyone": np.ones(len(self.people), dtype=bool)}
        for name, analysis in self.study.analyses.items():
            rules = [pl.col(each).is_not_null() for each in ("ill", *analysis.variables)]
            rules += [pl.sql_expr(analysis.where)] if analysis.where else []
            found[name] = self.cells.select(pl.all_horizontal(rules)).to_series().to_numpy()
            for level in self.study.variables[analysis.by].categories if analysis.by else ():
                found[f"{name}/{analysis.by}={level}"] = found[name] & self._at(analysis.by, level)
        return found

    def _entries(self, population):
        """The rows of its table. An analysis's has only the variables of its formula."""
        analysis = self.study.analyses.get(re.split("[/ ]", population)[0])
        yield "", ""
        for name in analysis.formula_variables if analysis else self.study.variables:
            if self.study.variables[name].categories:
                yield from ((name, level) for level in self.cells[name].unique().sort())

    def _at(self, variable, level):
        if variable not in self.cells.columns or level == "":
            return np.ones(len(self.people), dtype=bool)
        return self.cells[variable].eq_missing(level).to_numpy()

    def _after(self, moved):
        people = self.people.copy()
        for source, row, change in moved.select("_source", "_row", "_count").iter_rows():
            cells = np.arange(len(people))
            if "member" in self.drawn.cells.columns:
                cells = cells[self.people > 0]
            elif source != "all":
                cells = cells[self.drawn.cells["ill"].to_numpy() == (source == "cases")]
            people[cells[row]] += change
        return people


def disagreements(published, exact):
    """The published rows that no row of the `exact` tables could have given."""
    for name, table in published.items():
        labels = [k for k, kind in table.schema.items() if kind == pl.String and k not in WORDS]
        labels += {"missing"} & set(table.columns)
        found = [k for k, kind in table.schema.items() if kind.is_numeric() or k in WORDS]
        alike = exact[name].rows_by_key(labels, named=True)
        if name == "flow":  # an analysis's steps are merged, and leave its totals
            table = table.filter(pl.col("analysis").is_null())
        for row in table.iter_rows(named=True):
            shown = {k: row[k] for k in found if _says_something(k, row[k])}
            others = alike.get(tuple(row[k] for k in labels), [])
            if shown and not any(
                all(rounds_to(k, v, e[k]) for k, v in shown.items()) for e in others
            ):
                yield name, row


def _says_something(column, value):
    """A status of ok does not, since a failure that would give a count is listed so."""
    is_withheld = column == "message" and "private/disclosure.csv" in value
    return value not in (None, "", "ok") and column not in DERIVED and not is_withheld


def rounds_to(column, shown, exact):
    if exact is None or shown == exact:
        return shown == exact
    if isinstance(shown, str):
        return (
            re.fullmatch(re.sub(r"\b[Ss]ome\b|≈[\d,]+", ".+", re.escape(shown)), exact) is not None
        )
    if isinstance(shown, int) or not math.isfinite(shown):
        return False
    # A last zero is not written, so it is not taken as known.
    decimals = next(k for k in itertools.count(-9) if round(shown, k) == shown)
    if not shown:
        decimals = 3 if column == "p_value" else 0
    return round(exact, decimals) == shown or math.isclose(exact, shown, rel_tol=1e-8)


if __name__ == "__main__":
    counts, leaks = 0, 0
    for seed in range(*map(int, sys.argv[1:])):
        attack = Refit(draw(seed))
        given_away = attack.given_away()
        counts, leaks = counts + len(attack.small_counts()), leaks + len(given_away)
        print(f"To seed {seed}: {leaks} of {counts} counts given away.", *given_away, flush=True)
    sys.exit(bool(leaks))
