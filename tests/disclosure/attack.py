"""An output checker's attack: integer programming over everything that was published.

The attacker has the study file, and knows nothing of how cells were chosen. The unknowns are the
numbers of people with each possible profile. Where a published number is a formula in its own
counts, the attacker is handed those. refit.py attacks the digits of every other number.
"""

import itertools
import re

import numpy as np
import polars as pl
from scipy.optimize import Bounds, LinearConstraint, milp

LEVELS = {"x": ["A", "B", "C", "D"], "sex": ["F", "M"], "area": ["N", "S", "W"]}
SOURCES = ["registry", "north", "south"]
STEPS = ["Not selected", "Not meeting"]
AS_IN_THE_CSV = {"Not meeting the case definition": "Not selected", "Eligible": "Not meeting"}
STEPS_OF_ROUNDING = (20, 50, 100, 200, 500, 1_000, 2_000)
ANALYSES = {
    "table": {"design": "cumulative", "method": "table", "formula": "x", "attributable": ["x"]},
    "pooled": {
        "design": "cumulative",
        "method": "mantel-haenszel",
        "formula": "x",
        "strata": ["sex"],
    },
    "adjusted": {"design": "cumulative", "formula": "x + area", "attributable": ["x"]},
    "women": {"design": "cumulative", "formula": "x + area", "where": "sex = 'F'"},
    "rates": {
        "design": "rates",
        "formula": "x",
        "years": 1,
        "standardize": {"sex": {"F": 1, "M": 2}},
    },
    "poisson": {"design": "rates", "method": "poisson", "formula": "x + area", "years": 1},
}
PROFILES = pl.DataFrame(
    [
        *itertools.product(
            SOURCES, [2], [*LEVELS["x"], None], LEVELS["sex"], [*LEVELS["area"], None]
        ),
        *itertools.product(SOURCES, [0, 1], ["A"], ["F"], ["N"]),
    ],
    ["source", "passed", *LEVELS],
    orient="row",
)


def study_of(people, analyses, disclosure):
    """`people` are the numbers with each profile."""
    source = {
        "file": "any.csv",
        "count": "n",
        "where": "passed > 0",
        "columns": {"adult": "passed"},
    }
    controls = source | {"role": "controls", "represents": "noncases"}
    study = {
        "variables": {name: {"levels": each} for name, each in LEVELS.items()} | {"adult": {}},
        "include": {"Adult": "adult = 2"},
        "sources": {"registry": source | {"role": "cases"}, "north": controls, "south": controls},
        "analyses": {name: ANALYSES[name] for name in analyses},
        "disclosure": disclosure,
    }
    rows = PROFILES.with_columns(n=people)
    return study, {name: rows.filter(source=name).drop("source") for name in SOURCES}


def having(**values):
    tests = (pl.col(name).eq_missing(value) for name, value in values.items())
    return PROFILES.select(pl.all_horizontal(*tests)).to_series().to_numpy()


ELIGIBLE = having(passed=2)
COLUMNS = {name: having(source=name) for name in SOURCES}
COLUMNS |= {"cases": COLUMNS["registry"], "controls": ~COLUMNS["registry"]}
ANALYSED = {"table": ELIGIBLE & ~having(x=None)}
ANALYSED |= {"pooled": ANALYSED["table"], "adjusted": ANALYSED["table"] & ~having(area=None)}
ANALYSED |= {"women": ANALYSED["adjusted"] & having(sex="F")}
ANALYSED |= {"rates": ANALYSED["table"], "poisson": ANALYSED["adjusted"]}
GROUPS = [COLUMNS["cases"], COLUMNS["controls"]]


def at(variable, level):
    return having(**{variable: level or None}) if variable in LEVELS else ELIGIBLE


def flow_groups(source, analysis, step):
    """The excluded and the remaining."""
    own, passed = COLUMNS[source], PROFILES["passed"].to_numpy()
    if analysis:
        return own & ELIGIBLE & ~ANALYSED[analysis], own & ANALYSED[analysis]
    position = next((k for k, start in enumerate(STEPS) if step.startswith(start)), -1)
    return own & (passed == position), own & (passed > position)


def own_and_reference(attack, row):
    levels = attack.levels(row)
    attack.give_cells(row, row["variable"], [levels[0], row["level"]] if row["level"] else levels)


def ratio(attack, row):
    """Taken for a crude ratio, does it put each of its counts less than the threshold out?"""
    analysed, name = ANALYSED[row["analysis"]] * attack.people, row["variable"]
    levels = [attack.levels(row)[0], row["level"]]
    cells = np.array([[analysed @ (group & at(name, k)) for k in levels] for group in GROUPS])
    if cells.all() and row["estimate"]:
        error = float(row["estimate"]) * cells[0, 0] * cells[1, 1] / (cells[0, 1] * cells[1, 0])
        for (group, level), people in zip(
            itertools.product(GROUPS, levels), cells.flat, strict=True
        ):
            if people * (max(error, 1 / error) - 1) < attack.threshold:
                attack.give_cells(row, name, [level], [group])


def own_level(attack, row):
    attack.give_cells(row, row["variable"], [row["level"]])


# What the attacker gets from a quantity, by its kind.
SOLVED_FOR = {
    ("term", "odds_ratio"): ratio,
    ("term", "rate_ratio"): ratio,
    ("term", "risk_ratio"): own_and_reference,
    ("rate", "crude_rate"): own_level,
    ("rate", "overall_rate"): own_level,
    ("rate", "case_count"): own_level,
    ("test", "fisher"): own_and_reference,
}


class Attack:
    def __init__(self, published, people, rule, shows_zero):
        self.people, self.shows_zero = people, shows_zero
        self.threshold, self.round_to = rule.threshold, rule.round_to or 1
        self.facts, self.hidden = [], []
        self.read_csv_counts(published)
        self.read_page(published)
        self.read_estimates(published)
        groups, low, high = map(np.array, zip(*self.facts, strict=True))
        assert (low <= groups @ people).all(), "a published count is wrong"
        assert (groups @ people <= high).all(), "a published count is wrong"
        self.known = LinearConstraint(groups.astype(float), low, high)

    def give(self, *groups):
        self.facts += [(group, group @ self.people, group @ self.people) for group in groups]

    def see(self, group, text):
        value = text.split(" ")[0].replace(",", "")
        if value in ("", "hidden"):
            self.facts.append((group, int(self.shows_zero), np.inf))
            self.hidden.append(group)
        elif value.startswith("≈"):
            self.facts.append((group, *self.around(float(value[1:]), group @ self.people)))
        else:
            # Rounding is no protection. A total may be the sum of five rounded counts.
            assert abs(int(value) - group @ self.people) <= 5 * (self.round_to // 2)
            self.give(group)

    def around(self, value, truth):
        """The attacker is told the finest step that the documented rule allows here."""
        gap, reach = truth - value, self.threshold
        step = next(s for s in STEPS_OF_ROUNDING if reach - s / 2 <= gap < s / 2 - reach)
        return value - step / 2, value + step / 2 - 1

    def read_csv_counts(self, published):
        for table, key in (("table1", "group"), ("sources", "source")):
            for row in published.csv(table):
                group = ELIGIBLE & COLUMNS[row[key]] & at(row["variable"], row["level"])
                self.see(group, row["people"])
                if row["percent"] or row["weighted_total"]:
                    self.give(group)
        for row in published.csv("flow"):
            excluded, remaining = flow_groups(row["source"], row["analysis"], row["step"])
            self.see(remaining, row["remaining"])
            if row["step"] != "Read":
                self.see(excluded, row["excluded"])
        for row in published.csv("table2") + published.csv("analyses", status="ok"):
            for name in ("cases", "controls"):
                everyone = ANALYSED[row["analysis"]] & COLUMNS[name]
                group = everyone & at(row.get("variable"), row.get("level"))
                self.see(group, row[name])
                if row.get(f"{name}_percent"):
                    self.give(group, everyone)

    def read_page(self, published):
        (flow,) = published.tables("The flow of records")
        self.read_flow(flow, list(published.results))
        for table in published.tables():
            if table.caption.startswith("The analyses side by side"):
                self.read_overview(table)
            elif table.caption.startswith(("Table", "The harmonized")):
                analysis = re.findall(r"'(\w+)'", table.caption)
                everyone, variable = ANALYSED[analysis[0]] if analysis else ELIGIBLE, ""
                for row in table.rows:
                    if row.style in ("group", "number"):
                        variable = row.cells[0].removesuffix(", in everyone")
                    else:
                        level = at(variable, row.cells[0].replace("Missing", ""))
                        for header, text in zip(table.header, row.cells, strict=True):
                            if text and (name := header.split("\n")[0].lower()) in COLUMNS:
                                self.see(everyone & COLUMNS[name] & level, text)

    def read_overview(self, table):
        for row in table.rows:
            if row.style == "number" and row.cells[1]:
                for group, text in zip(GROUPS, row.cells[1:3], strict=True):
                    self.see(ANALYSED[row.cells[0]] & group, text)

    def read_flow(self, table, every):
        analyses = [""]
        for row in table.rows:
            step, *texts = row.cells
            if row.style == "group":
                named, is_all = re.findall(r"'(\w+)'", step), " analys" in step
                analyses = [name for name in every if (name in named) != is_all]
                continue
            for source, text in zip(table.header[1:], texts, strict=True):
                for analysis in analyses if text != "–" else ():
                    groups = flow_groups(source, analysis, AS_IN_THE_CSV.get(step, step))
                    self.see(groups[step in ("Read", "Eligible", "Remaining")], text)

    def read_estimates(self, published):
        for row in published.csv("table2"):
            if row["crude_estimate"]:
                own_and_reference(self, row)
        for table in ("estimates", "tests"):
            for row in published.csv(table, suppressed="false"):
                if solve := SOLVED_FOR.get((row.get("kind", "test"), row["quantity"])):
                    solve(self, row)
                if row.get("denominator_df", row["df"]) not in ("", "inf"):
                    self.give(*(ANALYSED[row["analysis"]] & group for group in GROUPS))

    def levels(self, row):
        """Those of the row's variable that are in its analysis, the reference first."""
        analysed = ANALYSED[row["analysis"]] * self.people
        return [each for each in LEVELS[row["variable"]] if analysed @ at(row["variable"], each)]

    def give_cells(self, row, variable, levels, groups=GROUPS):
        analysed = ANALYSED[row["analysis"]]
        self.give(*(analysed & group & at(variable, level) for group in groups for level in levels))

    def find(self, group, low, high):
        """People who agree with all that was published, and put `group` in this range."""
        wanted = LinearConstraint(group.astype(float), low, high)
        found = milp(
            np.zeros(len(group)),
            constraints=[self.known, wanted],
            integrality=np.ones(len(group)),
            bounds=Bounds(0, np.inf),
        )
        return None if found.x is None else found.x.round()

    def breaches(self, analyses):
        """Groups that can be shown to be small, and hidden small counts that can be pinned."""
        found, decoys, threshold = [], [], self.threshold

        def is_possible(group, low, high):
            if not any(low <= group @ decoy <= high for decoy in decoys):
                if (decoy := self.find(group, low, high)) is None:
                    return False
                decoys.append(decoy)
            return True

        for group in _distinct([*self.hidden, *_differences(analyses)]):
            if 0 < group @ self.people < threshold and not is_possible(group, threshold, np.inf):
                found.append(("known to be small", group @ self.people))
        for group in _distinct(self.hidden):
            truth = group @ self.people
            if 0 < truth < threshold and not (
                is_possible(group, 1, truth - 1) or is_possible(group, truth + 1, threshold - 1)
            ):
                found.append(("recovered", truth))
        return found


def _differences(analyses):
    """The people in one table's cell and not in the same cell of another."""
    populations = [ELIGIBLE, *(ANALYSED[name] for name in analyses)]
    rows = [ELIGIBLE, *(at(name, level) for name, levels in LEVELS.items() for level in levels)]
    for (one, other), column, row in itertools.product(
        itertools.permutations(populations, 2), COLUMNS.values(), rows
    ):
        yield one & ~other & column & row


def _distinct(groups):
    return {group.tobytes(): group for group in groups}.values()
