import pytest
from typer.testing import CliRunner

from studybase.cli import app
from studybase.errors import StudyError
from studybase.notes.show import DECLARED

WARNINGS = {code: each.explanation for code, each in DECLARED.items() if each.explanation}


def explain(*arguments):
    done = CliRunner().invoke(app, ["explain", *arguments], catch_exceptions=False)
    assert done.exit_code == 0
    return " ".join(done.stdout.split())


def test_with_no_code_it_lists_every_warning():
    listed = explain()
    assert all(f"{code}: {each.means}" in listed for code, each in WARNINGS.items())


@pytest.mark.parametrize("written", ["unreliable-rates", "[unreliable-rates]"])
def test_it_prints_the_declaration(written):
    assert all(text in explain(written) for text in vars(WARNINGS["unreliable-rates"]).values())


def test_an_unknown_code_suggests_the_nearest():
    with pytest.raises(StudyError, match="Did you mean 'unreliable-rates'"):
        explain("unreliable_rate")
