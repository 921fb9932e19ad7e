"""How often sound studies with missing values or dates get a warning about them.

python -m benchmarks.imputation_warnings [REPEATS]
"""

import sys
from collections import Counter

import numpy as np
import polars as pl

from benchmarks.imputation_coverage import ANALYSES, STUDY, simulate
from studybase.analysis.run import analyse
from studybase.api import harmonized

REPEATS = 50
CODES = {
    *("imputation-fits-poorly", "imputation-not-settled", "whole-group-imputed"),
    *("undated-cases-differ", "times-coarser-than-waves", "rows-look-like-copies"),
}
DESIGNS = {
    "two levels": ("poor", {}),
    "a number": ("dose", {}),
    "matched on age, in a range of it": ("poor", {"match": ["male", "age"], "where": "age < 50"}),
    "three incomplete variables": ("poor", {"formula": "poor + age"}),
}
WAVES = {"first": ("2011-01-01", "2011-08-09"), "second": ("2011-08-10", "2011-12-31")}


def raised(seed: int, design: str) -> set[str]:
    """The cases are dated to the day, but for 5%, and the survey has two waves."""
    exposure, keys = DESIGNS[design]
    rng = np.random.default_rng([seed, 1])

    def completed(frame: pl.DataFrame) -> pl.DataFrame:
        day = np.datetime64("2011-01-01") + rng.integers(0, 365, frame.height)
        frame = frame.with_columns(age=rng.integers(20, 80, frame.height), died=day)
        lost = {"died": 0.05} | ({"age": 0.2, "clue": 0.2} if "formula" in keys else {})
        return frame.with_columns(
            pl.when(pl.Series(rng.random(frame.height) > share)).then(name).alias(name)
            for name, share in lost.items()
        )

    data = {name: completed(frame) for name, frame in simulate(seed, exposure).items()}
    data |= {
        "first": data.pop("survey"),
        "second": completed(simulate(~seed % 2**32, exposure)["survey"]),
    }
    registry, survey = STUDY["sources"].values()
    waves = {name: survey | {"covers": {"start": a, "end": b}} for name, (a, b) in WAVES.items()}
    content = {
        "seed": seed,
        "period": {"start": "2011-01-01", "end": "2011-12-31"},
        "variables": STUDY["variables"] | {"age": {}},
        "sources": {"registry": registry | {"time": "died"}} | waves,
        "analyses": {"main": ANALYSES[exposure] | keys | {"impute": {"times": 2, "using": "clue"}}},
    }
    study, sources = harmonized(content, data)
    result = analyse(study, "main", sources)
    assert result.imputation, result.private_message
    notes = [*result.notes, *(note for each in sources.values() for note in each.summary.notes)]
    return CODES & {note.code for note in notes}


def main(repeats: int) -> None:
    for design in DESIGNS:
        found = [raised(seed, design) for seed in range(repeats)]
        counts = Counter(code for each in found for code in each)
        print(f"{design}: {sum(map(bool, found))} of {repeats}", dict(counts), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else REPEATS)
