"""Which sources were drawn together, as one sample."""

from collections import defaultdict

from studybase.harmonize.people import Sources, same_table
from studybase.study.model import Study
from studybase.study.source import Source
from studybase.study.survey import Survey


def independent_samples(study: Study, sources: Sources) -> list[list[str]]:
    """The names of each sample's sources, in order."""
    samples: dict[str, tuple[str, str]] = {}
    # Named surveys come first, so that a part of the same file with no name can join them.
    for name in sorted(study.sources, key=lambda each: (not _survey(study, each).name, each)):
        source = study.sources[name]
        if source.survey and source.survey.name:
            samples[name] = "design", source.survey.name
        elif _sampled_by_set(source):
            samples[name] = "sets", ""
        elif source.role == "cases" and not source.survey:
            # No design fixed how many cases each file holds, so the files are not strata.
            samples[name] = "registry", ""
        else:
            parts = (
                samples[other] for other in samples if _one_survey(study, sources, name, other)
            )
            samples[name] = next(parts, ("source", name))
    together = defaultdict(list)
    for name, sample in sorted(samples.items()):
        together[sample].append(name)
    return list(together.values())


def _survey(study: Study, name: str) -> Survey:
    return study.sources[name].survey or Survey()


def _sampled_by_set(source: Source) -> bool:
    """Whether its PSUs are sets or families, whose other members may be in another source."""
    survey = source.survey or Survey()
    designed = survey.psu or survey.strata or survey.fpc or survey.replicates or survey.calibrate
    return bool(source.set or source.family) and source.role != "both" and not designed


def _one_survey(study: Study, sources: Sources, one: str, other: str) -> bool:
    """Whether two sources read one file and describe its design alike."""
    designs = [_design(study.sources[name]) for name in (one, other)]
    if designs[0] is None or designs[0] != designs[1]:
        return False
    return same_table(study, sources[one], sources[other])


def _design(source: Source) -> tuple[object, ...] | None:
    if not (survey := source.survey):
        return None
    columns = (survey.strata, survey.psu, survey.fpc, source.count, source.set, source.family)
    calibrate = survey.calibrate and (survey.calibrate.margins, bool(survey.calibrate.totals))
    folded = [(column or "").casefold() for column in columns]
    return *folded, survey.lonely_psu, survey.replicates, calibrate
