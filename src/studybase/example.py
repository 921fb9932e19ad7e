"""A synthetic registry and survey with a known rate ratio, in Stata and SAS files."""

import datetime as dt
import re
import tempfile
from importlib import resources
from pathlib import Path

import numpy as np
import polars as pl
import pyreadstat

from studybase.errors import StudyError

TRUE_RATIO = 2.0
STRATA, CLUSTERS, CLUSTER_SIZE = 24, 40, 400  # clusters in a stratum, people in a cluster
OVERSAMPLING = 2.5  # of night workers, by the survey
_SEED = 2019
_FIRST_DAY, _DAYS = dt.date(2018, 10, 1), 1553  # the registry opens before the study period


def write_example(folder: Path) -> Path:
    """Write the study file and its data, unless that would replace a different file."""
    files = _example_files()
    try:
        for name, content in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise StudyError(
                    f"{folder / name} exists and differs from the example's, so nothing was "
                    "written. Move it away, or choose another folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if not (folder / name).exists():
                partial = folder / f".{name}.partial"
                partial.write_bytes(content)
                partial.replace(folder / name)
    except OSError as error:
        raise StudyError(f"{folder}: cannot be written to ({error.strerror}).") from None
    return folder / "study.yaml"


def _example_files() -> dict[str, bytes]:
    random = np.random.default_rng(_SEED)
    people = _population(random)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_registry(_admissions(people, random), folder / "registry.dta")
        for wave, year in enumerate((2019, 2021)):
            _write_survey(_survey(people, wave, random), folder / f"survey_{year}.xpt")
        files = {path.name: _without_clock(path.read_bytes()) for path in sorted(folder.iterdir())}
    return files | {"study.yaml": (resources.files("studybase") / "example.yaml").read_bytes()}


def _population(random: np.random.Generator) -> pl.DataFrame:
    """Night work is commoner in some places, in men and with less schooling."""
    cluster = np.repeat(np.arange(STRATA * CLUSTERS), CLUSTER_SIZE)
    size = len(cluster)
    male = random.random(size) < 0.49
    age = 16 + np.floor(random.beta(1.2, 1.7, size) * 80)
    education = random.choice([1, 2, 3, 4], size, p=[0.2, 0.45, 0.25, 0.1])
    place = random.normal(0, 0.3, STRATA * CLUSTERS)[cluster]
    log_odds = -1.6 + place + 0.4 * male + 0.5 * (education < 3) - 0.6 * (age >= 65)
    nights = random.random(size) < 1 / (1 + np.exp(-log_odds))
    return pl.DataFrame(
        {"cluster": cluster, "male": male, "age": age, "education": education, "nights": nights}
    )


def _admissions(people: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Poisson counts of injuries, and of other admissions that night work does not affect."""
    male, age, education, nights = (
        people[name].to_numpy() for name in ("male", "age", "education", "nights")
    )
    by_age = np.array([1.3, 1.0, 1.1, 1.6])[np.digitize(age, [35, 50, 65])]
    by_education = np.array([1.5, 1.2, 1.0, 1.0])[education - 1]
    injuries = random.poisson(0.006 * TRUE_RATIO**nights * 1.4**male * by_age * by_education)
    others = random.poisson(0.003 * by_age)
    who = np.repeat(np.tile(np.arange(people.height), 2), np.concatenate([injuries, others]))
    size = len(who)
    shift = np.where(nights[who], 3, random.choice([1, 2], size, p=[0.8, 0.2]))
    registry = pl.DataFrame(
        {
            "admitted": np.datetime64(_FIRST_DAY) + random.integers(_DAYS, size=size),
            "cause": np.where(np.arange(size) < injuries.sum(), 1, 2),
            "shift": np.where(random.random(size) < 0.01, 9, shift),
            "education": np.minimum(education[who], 3),
            "sex": np.where(male[who], "M", "F"),
            "age": age[who].astype(int),
        }
    )
    registry = registry.sort("admitted", maintain_order=True).with_row_index("record", 100_001)
    return registry.cast({pl.Int64: pl.Int32, pl.UInt32: pl.Int32})


def _survey(people: pl.DataFrame, wave: int, random: np.random.Generator) -> pl.DataFrame:
    """Two clusters from each stratum, then people within them, night workers more often."""
    chosen = [s * CLUSTERS + random.choice(CLUSTERS, 2, replace=False) for s in range(STRATA)]
    clusters = np.sort(np.concatenate(chosen))
    frame = people.filter(pl.col("cluster").is_in(clusters.tolist()))
    chance = 0.15 * OVERSAMPLING ** frame["nights"].to_numpy()
    sample = frame.with_columns(weight=CLUSTERS / 2 / chance)
    sample = sample.filter(random.random(frame.height) < chance)
    unanswered = random.random((2, sample.height)) < 0.01
    refusal = random.choice([7, 9], sample.height)
    return pl.DataFrame(
        {
            "PERSON": 10_000 * (wave + 1) + np.arange(1, sample.height + 1),
            "STRATUM": wave * STRATA + sample["cluster"] // CLUSTERS + 1,
            "PSU": np.searchsorted(clusters, sample["cluster"].to_numpy()) % 2 + 1,
            "WEIGHT": sample["weight"].round(2),
            "NIGHTS": np.where(unanswered[0], refusal, np.where(sample["nights"], 1, 2)),
            "EDUC": np.where(unanswered[1], 9, sample["education"]),
            "SEX": np.where(sample["male"], 1, 2),
            "AGEYRS": sample["age"].clip(upper_bound=80),
        }
    ).cast(pl.Float64)


def _write_registry(registry: pl.DataFrame, path: Path) -> None:
    pyreadstat.write_dta(
        registry,
        path,
        file_label="Synthetic registry of hospital admissions",
        column_labels={
            "record": "Record number",
            "admitted": "Date of admission",
            "cause": "Cause of admission",
            "shift": "Usual working hours",
            "education": "Highest education",
            "sex": "Sex",
            "age": "Age in years",
        },
        variable_value_labels={
            "cause": {1: "Injury", 2: "Illness"},
            "shift": {1: "Day", 2: "Evening", 3: "Night", 9: "Unknown"},
            "education": {1: "Primary", 2: "Secondary", 3: "Degree"},
        },
    )


def _write_survey(survey: pl.DataFrame, path: Path) -> None:
    pyreadstat.write_xport(
        survey,
        path,
        file_label="Synthetic health survey",
        table_name="SURVEY",
        file_format_version=5,
        column_labels={
            "PERSON": "Respondent number",
            "STRATUM": "Variance stratum",
            "PSU": "Primary sampling unit",
            "WEIGHT": "Sampling weight",
            "NIGHTS": "Works nights: 1 yes, 2 no, 7/9 unknown",
            "EDUC": "1 primary, 2 secondary, 3-4 degree",
            "SEX": "Sex: 1 male, 2 female",
            "AGEYRS": "Age in years, 80 for 80 and over",
        },
    )


def _without_clock(content: bytes) -> bytes:
    """Both formats record when they were written; a fixed time makes every copy the same."""
    head = re.sub(rb"\d\d[A-Z]{3}\d\d:\d\d:\d\d:\d\d", b"01JAN23:00:00:00", content[:800])
    head = re.sub(rb"[ \d]\d \w{3} \d{4} \d\d:\d\d", b"01 Jan 2023 00:00", head)
    return head + content[800:]
