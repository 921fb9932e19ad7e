"""The attack on an analysis that imputes. Its counts are averages, which bound real ones."""

import re

import numpy as np
import pytest

from studybase.disclosure import release
from studybase.study.disclosure import Disclosure
from tests.disclosure import attack
from tests.disclosure.attack import ANALYSED, COLUMNS, ELIGIBLE, LEVELS, SOURCES, at
from tests.disclosure.test_attack import RULES, draw_people
from tests.report.studies import Published, publish

pytestmark = pytest.mark.usefixtures("without_neighbours")
PLAIN = ["table", "adjusted", "rates", "pooled", "poisson"]
SOURCES_OF = {"cases": SOURCES[:1], "controls": SOURCES[1:]}
ROUNDING = 3  # between an average in Table 2 and the averages of its two sources


class WithoutAverages(Published):
    """What the plain attack may take for counts of people."""

    def csv(self, name, **wanted):
        rows = super().csv(name, **wanted)
        is_averaged = name in ("table2", "estimates", "tests")
        return [row for row in rows if not (is_averaged and row["analysis"] == "filled")]

    def tables(self, caption=""):
        return [each for each in super().tables(caption) if "'filled'" not in each.caption]


class AttackOnImputed(attack.Attack):
    """The analysis 'filled' has everyone eligible. Its complete cases are those of `plain`."""

    def __init__(self, published, plain, *rest):
        self.whole, self.plain, self.result = published, plain, published.results["filled"]
        super().__init__(WithoutAverages(**vars(published)), *rest)

    def read_estimates(self, published):
        super().read_estimates(published)
        self.read_pooled_counts(self.read_imputed_values())
        for row in self.whole.csv("complete_cases"):
            for name in ("cases", "controls"):
                self.see(ANALYSED[self.plain] & COLUMNS[name], row[name])
            if row["estimate"]:
                attack.ratio(self, row | {"analysis": self.plain})

    def limits(self, text, average):
        value = text.split(" ")[0].replace(",", "")
        if value in ("", "hidden"):
            return np.array([0, np.inf])
        return np.array(self.around(float(value[1:]), average) if "≈" in value else [average] * 2)

    def read_imputed_values(self):
        """The limits of the number imputed, by variable, level and source."""
        averages = {
            (each.variable, level.level, each.source): level.imputed
            for each in self.result.imputation.values
            for level in each.levels
        }
        found = {key: self.limits("", 0) for key in averages}
        for row in self.whole.csv("imputed"):
            name, own = row["variable"], ELIGIBLE & COLUMNS[row["source"]]
            self.see(
                own & (at(name, row["level"]) if row["level"] else ~at(name, None)), row["observed"]
            )
            if not row["level"]:
                self.see(own & at(name, None), row["imputed"])
        for row in (row for table in self.whole.tables("Observed and") for row in table.rows):
            if row.style == "group":
                name, source = row.cells[0].split(":")[0], row.cells[0].split("'")[1]
                own = ELIGIBLE & COLUMNS[source]
            elif row.cells[0] == "People":
                self.see_share(own & ~at(name, None), own, row.cells[1])
                self.see_share(own & at(name, None), own, row.cells[2])
            else:
                self.see_share(own & at(name, row.cells[0]), own & ~at(name, None), row.cells[1])
                key = name, row.cells[0], source
                found[key] = self.limits(row.cells[2], averages[key])
        for name, source in {(name, source) for name, _, source in found}:
            total = sum(found.get((name, level, source), 0) for level in LEVELS[name])
            self.facts.append((ELIGIBLE & COLUMNS[source] & at(name, None), *total))
        return found

    def see_share(self, part, whole, text):
        self.see(part, text)
        if percent := re.search(r"\((≈?)([\d.]+)%", text):
            share, reach = float(percent[2]) / 100, 0.01 if percent[1] else 0.0005
            self.facts.append((part - (share - reach) * whole, -1e-6, np.inf))
            self.facts.append((part - (share + reach) * whole, -np.inf, 1e-6))

    def read_pooled_counts(self, imputed):
        """Less the people imputed at a level, each is those who were observed there."""
        averages = {(each.variable, each.level): each for each in self.result.counts}
        cells = [
            (row["variable"], row["level"], group, row[group])
            for row in self.whole.csv("table2", analysis="filled")
            for group in SOURCES_OF
        ]
        for table in (each for each in self.whole.tables("Table") if "'filled'" in each.caption):
            for row in table.rows:
                if row.style in ("group", "number"):
                    name = row.cells[0]
                for header, text in zip(table.header, row.cells, strict=False):
                    if (
                        row.style == "level"
                        and (group := header.split("\n")[0].lower()) in SOURCES_OF
                    ):
                        cells.append((name, row.cells[0], group, text))
        for name, level, group, text in cells:
            low, high = self.limits(text, getattr(averages[name, level], group))
            added = sum(imputed.get((name, level, s), np.zeros(2)) for s in SOURCES_OF[group])
            slack = ROUNDING * added.any()
            observed = ELIGIBLE & COLUMNS[group] & at(name, level)
            self.facts.append((observed, low - added[1] - slack, high - added[0] + slack))


def breaches(folder, seed):
    """None if nothing is missing, or a level has no case. Some studies show both analyses."""
    people, plain, rule = draw_people(seed), PLAIN[seed % len(PLAIN)], RULES[seed % len(RULES)]
    study, data = attack.study_of(people, [plain] * (seed % 3 == 0), rule)
    study["analyses"]["filled"] = attack.ANALYSES[plain] | {"impute": {"times": 2}}
    published, checked = publish(study, data, folder), Disclosure.model_validate(rule)
    found = published.results["filled"].imputation
    if not found:
        return None
    shows_zero = not checked.hides_zero and found.complete.status == "ok"
    return AttackOnImputed(published, plain, people, checked, shows_zero).breaches([plain])


@pytest.fixture
def attacks(tmp_path_factory, monkeypatch):
    monkeypatch.setitem(ANALYSED, "filled", ELIGIBLE)
    return (breaches(tmp_path_factory.mktemp("attack"), seed) for seed in range(10))


def test_imputing_gives_the_attack_nothing(attacks):
    found = list(attacks)
    assert not any(found)
    assert found.count(None) <= 3


def test_the_attack_succeeds_if_imputed_values_are_counted_exactly(attacks, monkeypatch):
    shown = release.shown_values
    monkeypatch.setattr(release, "shown_values", lambda guard, each: shown(type(guard)(), each))
    assert any(attacks)
