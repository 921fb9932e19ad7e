"""Notes in the report: with labels, and once for all the years of a source."""

from studybase.notes.catalog import variables as say
from studybase.notes.note import NotPeople, People
from studybase.notes.show import reported, sentence
from tests.report.studies import publish, registry_and_survey

WAVES = {"cps": ["cps_2010", "cps_2011", "cps_2012"], "deaths": ["deaths"]}


def texts(notes):
    return list(dict.fromkeys(reported(notes, lambda _, count: str(count), {}, WAVES).values()))


def test_the_report_has_labels_and_the_table_has_names(tmp_path):
    study, data = registry_and_survey({"main": {"design": "cumulative", "formula": "x * sex"}})
    study["variables"]["x"]["label"] = "Night work"
    found = publish(study, data, tmp_path)
    assert "'x'" in found.one("notes", code="exposure-interacts")["text"]
    said = " ".join(found.paragraphs("note"))
    assert "'Night work'" in said and "'x'" not in said


def test_only_a_variable_is_labelled_and_never_in_what_to_type():
    labels = {"age": "Years"}
    text = sentence(say.limit_above_top_code("age", NotPeople(80)), labels=labels)
    assert "'Years'" in text and "age < 80" in text
    text = sentence(say.missing_for_everyone("age", "age"), labels=labels)
    assert text.count("'Years'") == text.count("'age'") == 1


def test_the_years_of_a_source_share_a_note():
    def at(key, years):
        note = say.heap_of_old_ages().affecting(People(5))
        return texts([note.at(f"sources.cps_{year}.{key}") for year in years])

    [text] = at("columns.age", (2010, 2011, 2012))
    assert text.startswith("sources.cps.columns.age") and text.endswith("15.")
    [text] = at("where", (2010, 2012))
    assert text.startswith("sources.cps (2010 and 2012).where") and text.endswith(" 5.")


def test_two_years_that_are_compared_stay_apart():
    [text] = texts([say.levels_absent_from_source("x", "cps_2010", "cps_2011", ["a"])])
    assert "'cps (2010)'" in text and "'cps (2011)'" in text
