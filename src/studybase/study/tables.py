"""The form `role: table`, which stands for two sources: its cases, and its person-years.

They are plain sources of cases and of a population, which read the same rows under the same rules.
"""

from studybase.study.coherence import Mistakes
from studybase.study.model import Study
from studybase.study.source import PERSON_YEARS_SUFFIX


def table_mistakes(study: Study) -> Mistakes:
    """Of the study as it is written, before its tables are split."""
    tables = [name for name, source in study.sources.items() if source.role == "table"]
    for name, source in study.sources.items():
        if name not in tables and source.is_table:
            yield ("sources", name), "'cases' and 'person_years' are for role: table."
        elif name not in tables and tables:
            yield (
                ("sources", name),
                f"the table '{tables[0]}' holds both the cases and their person-years, so any "
                "other source must be a table too. To take either from another file, read the "
                "table with role: cases or controls, and 'count'.",
            )
        elif tables and name.endswith(PERSON_YEARS_SUFFIX):
            yield ("sources", name), f"a table's name cannot end in '{PERSON_YEARS_SUFFIX}'."
    for name, analysis in study.analyses.items():
        if tables and analysis.years:
            yield ("analyses", name, "years"), "a table gives its own person-years. Take this out."


def split_tables(study: Study) -> Study:
    sources = {}
    for name, source in study.sources.items():
        if source.role == "table":
            of_cases = {"role": "cases", "count": source.cases, "person_years": None}
            of_population = {"role": "controls", "represents": "population"}
            sources[name] = source.model_copy(update=of_cases)
            sources[name + PERSON_YEARS_SUFFIX] = source.model_copy(update=of_population)
        else:
            sources[name] = source
    return study.model_copy(update={"sources": sources})
