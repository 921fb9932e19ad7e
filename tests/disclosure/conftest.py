import pytest

from studybase.disclosure import neighbours


@pytest.fixture(scope="module")
def without_neighbours():
    """For the attack on counts, which is quicker so, and has every digit to work with."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "neighbours_of", lambda *arguments: {})
        yield
