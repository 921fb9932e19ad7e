"""What the report says of imputed values, and that it gives no small count away."""

import numpy as np
import pytest

from studybase.disclosure import evidence
from studybase.study.disclosure import Disclosure
from tests.impute.registry_with_gaps import STUDY, blanked, whole, with_gaps
from tests.report import attack, test_attack
from tests.report.attack import ANALYSED, COLUMNS, ELIGIBLE, GROUPS, LEVELS, at, having
from tests.report.studies import Published, publish
from tests.report.test_attack import RULES, draw_people

PLAIN = {"design": "cumulative", "formula": "poor + age"}
BOTH = {"plain": PLAIN, "main": PLAIN | {"impute": {"times": 3, "using": "clue"}}}


def test_the_report_shows_what_was_imputed_beside_the_complete_cases(tmp_path):
    data = with_gaps()
    data["survey"] = blanked(data["survey"], "age", 0.2)
    published = publish(STUDY | {"analyses": BOTH}, data, tmp_path)
    total = published.one("imputed", source="deaths", variable="poor", level="")
    assert int(total["imputed"]) == data["deaths"]["poor"].null_count()
    assert int(total["observed"]) == data["deaths"]["poor"].count()
    ages = published.one("imputed", source="survey", variable="age")
    assert float(ages["observed_mean"]) == pytest.approx(data["survey"]["age"].mean())
    plain = published.one("estimates", analysis="plain", level="Yes")
    assert published.one("complete_cases", level="Yes")["estimate"] == plain["estimate"]
    pooled = published.one("estimates", analysis="main", level="Yes")
    shown = published.cells("Risk ratios with and without imputation", "Yes")
    for text, row in zip(shown, (pooled, plain), strict=False):
        assert text.startswith(f"{float(row['estimate']):.2f} (")
    assert shown[2] == f"{float(pooled['missing_information']):.0%}"
    assert plain["missing_information"] == ""


def test_the_warning_of_missing_values_goes_once_they_are_imputed(tmp_path):
    for analyses, is_warned in ((BOTH, True), ({"main": BOTH["main"]}, False)):
        (folder := tmp_path / str(is_warned)).mkdir()
        text = publish(STUDY | {"analyses": analyses}, with_gaps(), folder).text
        assert ("missing much more often" in text) == is_warned


def test_the_difference_that_a_few_people_make_is_hidden(tmp_path):
    data = whole()
    data["deaths"] = blanked(data["deaths"], "poor", np.arange(600) < 4)
    study = STUDY | {"analyses": {"main": BOTH["main"]}, "disclosure": "cms"}
    published = publish(study, data, tmp_path)
    assert published.one("imputed", source="deaths", level="")["imputed"] == ""
    assert published.one("complete_cases", level="Yes")["estimate"] == ""
    pooled = published.one("estimates", level="Yes")
    # With Table 1's observed counts, it would give the number imputed at each level.
    assert pooled["estimate"] == pooled["missing_information"] == pooled["df"] == ""


class WithoutAverages(Published):
    """An average over copies is no count of people, so the attack reads such tables apart."""

    def csv(self, name, **wanted):
        rows = super().csv(name, **wanted)
        return [] if name in ("table2", "estimates", "tests") else rows

    def tables(self, caption=""):
        return [each for each in super().tables(caption) if "'filled'" not in each.caption]


class AttackOnImputed(attack.Attack):
    """The analysis 'filled' has everyone eligible. Its complete cases are those of `plain`."""

    def __init__(self, published, plain, *rest):
        self.whole, self.plain = published, plain
        super().__init__(WithoutAverages(**vars(published)), *rest, shows_zero=False)

    def read_estimates(self, _):
        published, complete = self.whole, ANALYSED[self.plain]
        for row in published.csv("complete_cases"):
            for name in ("cases", "controls"):
                self.see(complete & COLUMNS[name], row[name])
            if row["estimate"] and self.plain == "table":
                self.give(*(complete & g & at("x", k) for g in GROUPS for k in ("A", row["level"])))
        [values] = published.tables("Observed and imputed") or [None]
        for row in values.rows if values else ():
            if row.style == "group":
                variable, source = row.cells[0].split(":")[0], row.cells[0].split("'")[1]
                own = ELIGIBLE & COLUMNS[source]
            elif row.cells[0] == "People":
                self.see(own & ~at(variable, None), row.cells[1])
                self.see(own & at(variable, None), row.cells[2])
            else:
                self.see(own & at(variable, row.cells[0]), row.cells[1])
        for row in published.csv("table2"):
            cell = complete & at(row["variable"], row["level"])
            self.give(*(cell & COLUMNS[name] for name in ("cases", "controls") if row[name]))
            if row["crude_estimate"] or (self.plain == "table" and row["adjusted_estimate"]):
                reference = complete & at(row["variable"], LEVELS[row["variable"]][0])
                missing = ELIGIBLE & at(row["variable"], None)
                self.give(*(g & each for g in GROUPS for each in (cell, reference, missing)))
        for row in published.csv("estimates", suppressed="false"):
            if row["kind"] == "fraction":
                levels = [complete & at("x", level) for level in LEVELS["x"]]
                self.give(*(GROUPS[0] & each for each in (*levels, ELIGIBLE & having(x=None))))
            if row["df"] not in ("", "inf"):
                self.give(*(ELIGIBLE & group for group in GROUPS))


def breaches(folder, seed, monkeypatch):
    """Those that the same analysis without imputation does not have."""
    (folder / "plain").mkdir()
    monkeypatch.setitem(ANALYSED, "filled", ELIGIBLE)
    people, plain, rule = draw_people(seed), ["table", "adjusted"][seed % 2], RULES[seed // 2 % 4]
    study, data = attack.study_of(people, [plain], rule)
    study["analyses"] = {"filled": study["analyses"][plain] | {"impute": {"times": 2}}}
    published = publish(study, data, folder)
    if not published.results["filled"].imputation:  # nothing is missing, or a level has no case
        return None
    found = AttackOnImputed(published, plain, people, Disclosure.model_validate(rule)).breaches(
        [plain]
    )
    return found and set(found) - set(test_attack.breaches(folder / "plain", seed, [plain], rule))


def test_imputing_gives_the_attack_nothing(tmp_path_factory, monkeypatch):
    found = [breaches(tmp_path_factory.mktemp("attack"), seed, monkeypatch) for seed in range(8)]
    assert not any(found)
    assert found.count(None) <= 2


def test_the_attack_succeeds_if_the_numbers_missing_are_ignored(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(evidence, "imputed_are_open", lambda *arguments: True)
    assert any(breaches(tmp_path_factory.mktemp("attack"), seed, monkeypatch) for seed in range(8))
