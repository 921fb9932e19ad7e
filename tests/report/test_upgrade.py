"""What the report says when the software has changed since the last run."""

import pytest

from studybase.disclosure.changes import Changes, PastResult, PastRun
from tests.harmonize.sources import made
from tests.report.studies import counted, publish
from tests.support import codes, only

ANALYSES = {"main": {"design": "cumulative", "formula": "x"}}
CODE = "software-changed-results"


def rerun(folder, exposed_before, changed):
    """Other counts stand in for another version's arithmetic."""
    for name in ("before", "now"):
        (folder / name).mkdir()
    first = publish(
        *counted({"a": (40, 90), "b": (exposed_before, 50)}, ANALYSES), folder / "before"
    )
    runs = [PastRun(number=n, date="2026-01-01", changed=c) for n, c in ((1, []), (2, changed))]
    changes = Changes(before=list(map(PastResult.of, first.results.values())), history=runs)
    return publish(*counted({"a": (40, 90), "b": (60, 50)}, ANALYSES), folder / "now", changes)


@pytest.mark.parametrize(
    ("exposed_before", "changed", "is_warned"),
    [
        (61, ["software"], True),
        (61, ["title", "analyses.other", "software"], True),
        (60, ["software"], False),
        (61, ["file cases.csv"], False),
        (61, ["file cases.csv", "software"], False),
        (61, ["analyses.main", "software"], False),
    ],
)
def test_a_move_that_only_the_software_explains_is_warned_of(
    tmp_path, exposed_before, changed, is_warned
):
    published = rerun(tmp_path, exposed_before, changed)
    assert published.publication.open_codes == ([CODE] if is_warned else [])
    says_so = any("libraries have changed since" in text for text in published.paragraphs("body"))
    assert says_so == ("software" in changed)


def test_the_warning_stays_where_a_small_count_has_neighbours(tmp_path):
    first, now = (
        counted({"a": (40, 90), "b": (exposed, 50), "c": (3, 40)}, ANALYSES, disclosure="cms")
        for exposed in (75, 60)
    )
    runs = [PastRun(number=2, date="2026-01-01", changed=["software"])]
    before = list(map(PastResult.of, publish(*first, tmp_path).results.values()))
    (folder := tmp_path / "now").mkdir()
    published = publish(*now, folder, Changes(before=before, history=runs))
    assert any(CODE in getattr(each, "codes", ()) for each in published.publication.blocks)
    assert CODE not in published.checklist.warnings


@pytest.mark.parametrize("rule", ["icd = 'C34.1'", "icd IN ('I21', 'C34.1')"])
def test_a_code_that_is_found_only_without_its_dot_is_noted(rule):
    note = only(made(["C34.1", "C341", "I21"], rule).summary.notes, "dots-ignored")
    assert (note.values["codes"], note.warning) == (["C34.1"], False)
    assert not codes(made(["C34.1", "c34.1", "I21", "C342"], rule).summary.notes)
