"""The five survey designs, drawn from a frame of counts whose unexposed cells come first."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from studybase.arrays import Bools, Floats, Ints
from studybase.errors import StudyError
from studybase.sampling.uniform import record_keys, uniform
from studybase.simulate.recipe import CohortSurvey
from studybase.survey.clusters import Clusters


@dataclass(frozen=True)
class Respondents:
    cell: Ints
    weight: Floats
    units: Clusters


def draw_survey(survey: CohortSurvey, frame: Ints, size: int, rng: Generator) -> Respondents:
    """`size` of the people in `frame`, with weights that sum to all of them."""
    drawn = _DESIGNS[survey.design](survey, frame, size, rng)
    return replace(drawn, weight=drawn.weight * (frame.sum() / drawn.weight.sum()))


def even_split(total: int, parts: int) -> Ints:
    return total // parts + (np.arange(parts) < total % parts)


def stratified(stratum: Ints) -> Clusters:
    """Everyone is a PSU."""
    return Clusters.nested(stratum, np.arange(len(stratum)))


def _simple_random(survey: CohortSurvey, frame: Ints, size: int, rng: Generator) -> Respondents:
    return Respondents(_sample(frame, size, rng), np.ones(size), Clusters.of_people(np.ones(size)))


def _random_probability(
    survey: CohortSurvey, frame: Ints, size: int, rng: Generator
) -> Respondents:
    """One person after another, in proportion to p: pick anyone, and keep them with chance p."""
    _require(2 * size, frame)
    salt = rng.integers(2**62)
    chosen = np.zeros(0, dtype=np.int64)
    while len(chosen) < size:
        picked = rng.integers(frame.sum(), size=3 * size)
        # A hash gives each person one p, without a number being stored for the whole frame.
        kept = picked[rng.random(len(picked)) < uniform(record_keys(picked, salt))]
        chosen = np.concatenate([chosen, kept])
        chosen = chosen[np.sort(np.unique(chosen, return_index=True)[1])][:size]
    weight = 1 / uniform(record_keys(chosen, salt))
    return Respondents(_cell_of(chosen, frame), weight, Clusters.of_people(np.ones(size)))


def _biased_probability(
    survey: CohortSurvey, frame: Ints, size: int, rng: Generator
) -> Respondents:
    exposed = np.arange(size) < round(size * survey.exposed_share)
    stratum = exposed.astype(np.int64)
    weight = (_by_exposure(frame) / np.bincount(stratum))[stratum]
    return Respondents(_given_exposure(frame, exposed, rng), weight, stratified(stratum))


def _biased_stratified(survey: CohortSurvey, frame: Ints, size: int, rng: Generator) -> Respondents:
    strata = survey.stratum_count
    people = _apportion(np.linspace(survey.size_ratio, 1, strata), frame.sum())
    exposed = _apportion(people * survey.exposure_step ** np.arange(strata), _by_exposure(frame)[1])
    sampled = even_split(size, strata)
    if (exposed > people).any() or (sampled > people).any():
        raise StudyError(
            "The smallest stratum of the biased-stratified survey cannot hold its share of the "
            "exposed or of the sample. Lower 'exposure_step', 'size_ratio' or the survey's size."
        )
    stratum, is_exposed = _members(sampled, rng.hypergeometric(exposed, people - exposed, sampled))
    weight = (people / sampled)[stratum]
    return Respondents(_given_exposure(frame, is_exposed, rng), weight, stratified(stratum))


def _clustered(survey: CohortSurvey, frame: Ints, size: int, rng: Generator) -> Respondents:
    sampled = even_split(size, survey.stratum_count * survey.psus)
    _require(1, _by_exposure(frame).min(keepdims=True))
    unexposed, exposed = survey.concentration * _by_exposure(frame) / frame.sum()
    share = rng.beta(exposed, unexposed, len(sampled))
    mean_chance = 1 + share * (survey.oversampling - 1)  # with 1 for the unexposed
    among_sampled = np.minimum(share * survey.oversampling / mean_chance, 1)
    psu, is_exposed = _members(sampled, rng.binomial(sampled, among_sampled))
    weight = mean_chance[psu] / np.where(is_exposed, survey.oversampling, 1)
    units = Clusters.nested(psu // survey.psus, psu)
    return Respondents(_given_exposure(frame, is_exposed, rng), weight, units)


_DESIGNS: dict[str, Callable[[CohortSurvey, Ints, int, Generator], Respondents]] = {
    "simple-random": _simple_random,
    "random-probability": _random_probability,
    "biased-probability": _biased_probability,
    "biased-stratified": _biased_stratified,
    "clustered": _clustered,
}


def _by_exposure(frame: Ints) -> Ints:
    return frame.reshape(2, -1).sum(axis=1)


def _apportion(shares: Floats, total: int) -> Ints:
    """Whole numbers in proportion to `shares`, with exactly this total."""
    return np.diff(np.round(np.cumsum(shares) * (total / shares.sum())), prepend=0).astype(np.int64)


def _members(sizes: Ints, exposed: Ints) -> tuple[Ints, Bools]:
    """Each person's group, and whether they are one of its `exposed`."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) < (np.cumsum(sizes) - sizes + exposed)[group]


def _given_exposure(frame: Ints, exposed: Bools, rng: Generator) -> Ints:
    """The cells of distinct people, drawn at random from those with each exposure."""
    cell = np.empty(len(exposed), dtype=np.int64)
    for level, half in enumerate(frame.reshape(2, -1)):
        wanted = exposed == level
        cell[wanted] = level * len(half) + _sample(half, int(wanted.sum()), rng)
    return cell


def _sample(frame: Ints, size: int, rng: Generator) -> Ints:
    _require(size, frame)
    counts = rng.multivariate_hypergeometric(frame, size)
    return rng.permutation(np.repeat(np.arange(len(frame)), counts))


def _cell_of(people: Ints, frame: Ints) -> Ints:
    return np.searchsorted(np.cumsum(frame), people, "right")


def _require(size: int, frame: Ints) -> None:
    if size > frame.sum():
        raise StudyError(
            "The population has too few people for this survey. Raise 'population.size', or "
            "lower 'sizes'."
        )
