"""The populations, told in each form that a study file allows."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import polars as pl

from tests.methods import population
from tests.methods.population import COHORT_RATIOS, DAYS, FAMILIES, PEOPLE, RATIO, RISK, STRATA

EVE = date(2012, 12, 31)  # day 0
DESIGN = {"weight": "w", "strata": "stratum", "psu": "psu"}
REGISTRY = {"role": "cases", "id": "id", "time": "day"}
ONE_FILE = {"role": "both", "id": "id", "case": "ill"}
INSIDE = "area = 'in'"
EVERY_RATIO = dict.fromkeys(COHORT_RATIOS, RATIO)


@dataclass(frozen=True, eq=False)
class Telling:
    name: str
    sources: dict  # by name: the source's keys, and its rows
    truth: dict  # by measure; a method that estimates another is not given this telling
    same_as: "Telling | None" = None  # a telling of the same data, with the same design
    same_draws: bool = True  # false if the ids or codes that draws rest on differ from it
    is_awkward: bool = False  # a method may decline it, though its record serves every part
    is_unclear: bool = False  # every method may, as the data do not settle the answer
    has_scale: bool = True  # false if the controls do not add up to the population
    gives_total: bool = False  # for rates that is another design, as the total has no error
    levels: tuple = ("no", "yes")
    period: dict = field(default_factory=lambda: {"start": 1, "end": DAYS})
    analysis: dict = field(default_factory=dict)

    def study(self, analysis):
        levels = {"exposed": list(self.levels), "sex": ["f", "m"], "area": ["in", "out"]}
        return {
            "format": 1,
            "title": self.name,
            "period": self.period,
            "variables": {name: {"levels": each} for name, each in levels.items()},
            "sources": {
                name: {"file": f"{name}.csv", **keys} for name, (keys, _) in self.sources.items()
            },
            "analyses": {"main": analysis | self.analysis},
        }

    def retold(self, how, change=lambda keys, rows: (keys, rows), **fields):
        """The same data, with `change` made to each source."""
        sources = {name: change(*source) for name, source in self.sources.items()}
        fields = {"sources": sources, "same_as": self, **fields}
        return replace(self, name=f"{self.name}, {how}", **fields)


def without(keys, *names):
    return {key: value for key, value in keys.items() if key not in names}


def shuffled(keys, rows):
    return keys, rows.sample(fraction=1, shuffle=True, seed=1)


def counted(keys, rows):
    groups = rows.group_by(pl.exclude("id"), maintain_order=True).len("n")
    return without(keys, "id") | {"count": "n"}, groups


def dated(keys, rows):
    times = pl.selectors.by_name("start", "day", require_all=False)
    days = (times.cast(pl.Int32) + (EVE - date(1970, 1, 1)).days).cast(pl.Date)
    return keys, rows.with_columns(days)


def dates(first, last):
    return {"start": EVE + timedelta(first), "end": EVE + timedelta(last)}


def with_outsiders(keys, rows):
    """As many people again, in whom the exposure protects."""
    outsiders = rows.with_columns(
        pl.col("id") + "x",
        pl.selectors.by_name("set", "family", require_all=False) + len(rows),
        pl.col("exposed").replace({"no": "yes", "yes": "no"}),
        area=pl.lit("out"),
    )
    if "totals" in keys:
        keys = keys | {"totals": {kind: 2 * n for kind, n in keys["totals"].items()}}
    return keys, pl.concat([rows, outsiders])


def outsiders_left_out(keys, rows):
    keys, rows = with_outsiders(keys, rows)
    return keys | {"where": INSIDE}, rows


def with_replicates(keys, rows):
    """The paired jackknife, whose linearized variance is exactly that of two PSUs a stratum."""
    if "survey" not in keys:
        return keys, rows
    factor = [pl.when(stratum=h).then(2 * pl.col("psu")).otherwise(1) for h in range(STRATA)]
    columns = {f"r{h + 1}": pl.col("w") * each for h, each in enumerate(factor)}
    replicates = {"type": "jackknife", "prefix": "r", "count": STRATA, "scale": 1}
    survey = {"weight": "w", "replicates": replicates}
    return keys | {"survey": survey}, rows.with_columns(**columns)


def rescaled(factor, *, total=False):
    """Weights on another scale, which `total` can undo."""

    def change(keys, rows):
        if "survey" not in keys:
            return keys, rows
        survey = keys["survey"] | ({"total": rows["w"].sum()} if total else {})
        return keys | {"survey": survey}, rows.with_columns(pl.col("w") * factor)

    return change


def reordered(plain):
    yield plain.retold("shuffled", shuffled)
    yield plain.retold("levels reordered", levels=("yes", "no"), same_draws=False)


def as_subgroup(plain, **fields):
    return plain.retold("as a subgroup", with_outsiders, analysis={"where": INSIDE}, **fields)


def in_any_form(plain):
    yield from (plain, *reordered(plain), as_subgroup(plain))
    yield plain.retold("as counts", counted, same_draws=False)


def cases_apart(plain):
    keys, rows = plain.sources["all"]
    keys = without(keys, "case")
    controls = keys | {"role": "controls", "represents": "noncases"}
    sources = {
        "cases": (keys | {"role": "cases"}, rows.filter("ill")),
        "controls": (controls, rows.filter(~pl.col("ill"))),
    }
    return plain.retold("cases apart", sources=sources)


def cohorts():
    rows = population.cohort()
    followed = ONE_FILE | {"entry": "start", "exit": "day"}
    plain = Telling("cohort", {"all": (followed, rows)}, COHORT_RATIOS)
    yield from in_any_form(plain)
    yield plain.retold("with dates", dated, period=dates(1, DAYS))

    lost = (pl.col("exposed") == "yes") & (pl.int_range(pl.len()) % 2 == 0) & (pl.col("day") > 300)
    cut = rows.with_columns(ill=pl.col("ill") & ~lost, day=pl.when(lost).then(300).otherwise("day"))
    yield Telling("unequal follow-up", {"all": (followed, cut)}, COHORT_RATIOS, is_awkward=True)

    keys = followed | {"subcohort": "chosen"}
    rows = rows.with_columns(chosen=pl.int_range(pl.len()) % 5 == 2)
    sampled = pl.col("ill") | pl.col("chosen")
    measured = rows.with_columns(pl.when(sampled).then("exposed"))
    plain = Telling("subcohort", {"all": (keys, measured)}, COHORT_RATIOS, is_awkward=True)
    yield from in_any_form(plain)
    alone = (keys | {"cohort_size": len(rows)}, rows.filter(sampled))
    yield plain.retold("without the rest", sources={"all": alone})


def registry_with(name, represents, totals, truth):
    cases = population.cohort().filter("ill").drop("ill", "start")
    keys = {"role": "controls", "represents": represents, "id": "id", "survey": DESIGN}
    sources = {"cases": (REGISTRY, cases), "survey": (keys, population.survey("s", totals))}
    return Telling(name, sources, truth)


def registries():
    days = dict(population.cohort().group_by("exposed").agg(pl.sum("day")).rows())
    at_risk = {level: total / DAYS for level, total in days.items()}
    plain = registry_with("population survey", "population", at_risk, COHORT_RATIOS)
    yield from in_any_form(plain)
    yield plain.retold("with dates", dated, period=dates(1, DAYS))
    yield plain.retold("with replicates", with_replicates)
    yield plain.retold("in a larger file", outsiders_left_out)
    yield plain.retold("weights times 1000", rescaled(1000), same_as=None)
    yield plain.retold("weights near 1", rescaled(1 / 16), same_as=None, is_awkward=True)
    cases = plain.sources["cases"][1]
    halves = {"north": (REGISTRY, cases[::2]), "south": (REGISTRY, cases[1::2])}
    yield plain.retold("cases in two files", sources=without(plain.sources, "cases") | halves)

    risk_ratio = {"risk_ratio": COHORT_RATIOS["risk_ratio"]}
    yield registry_with("survey at the start", "population", PEOPLE, risk_ratio)

    spared = {level: n * (1 - RISK[level]) for level, n in PEOPLE.items()}
    plain = registry_with("non-case survey", "noncases", spared, COHORT_RATIOS)
    yield plain
    yield plain.retold("as counts", counted, same_draws=False)
    yield plain.retold("scaled by total", rescaled(1 / 16, total=True), gives_total=True)


def in_waves(name, first_wave_days, *, weighted, represents="population"):
    cases, surveys = population.waves(first_wave_days, weighted)
    keys = {"role": "controls", "represents": represents, "id": "id"}
    keys |= {"survey": DESIGN} if weighted else {}
    spans = (dates(1, first_wave_days), dates(first_wave_days + 1, DAYS))
    sources = {"cases": dated(REGISTRY, cases)}
    for wave, (span, rows) in enumerate(zip(spans, surveys, strict=True)):
        own_strata = rows.with_columns(pl.col("stratum") + wave * STRATA)
        sources[f"wave{wave}"] = (keys | {"covers": span}, own_strata)
    return Telling(name, sources, EVERY_RATIO, has_scale=weighted, period=dates(1, DAYS))


def in_one_file(telling):
    names = ("wave0", "wave1")
    rows = pl.concat(telling.sources[name][1] for name in names)
    sources = {
        name: (telling.sources[name][0] | {"file": "waves.csv", "where": f"wave = {wave}"}, rows)
        for wave, name in enumerate(names)
    }
    return telling.retold("in one file", sources=telling.sources | sources)


def by_year(weighted):
    """A source a year, and then one source for them all. Exposure jumps after the first year."""
    plain = in_waves(f"{'un' * (not weighted)}weighted years", 365, weighted=weighted)
    (keys, first), (_, later) = plain.sources["wave0"], plain.sources["wave1"]
    years = range(EVE.year + 1, plain.period["end"].year + 1)
    parts = zip(years, [first, *[later] * (len(years) - 1)], strict=True)
    rows = pl.concat(
        part.with_columns(pl.col("id") + f"-{year}", pl.col("stratum") + year * 100, year=year)
        for year, part in parts
    )
    cases = {"cases": plain.sources["cases"]}
    spans = {year: {"start": date(year, 1, 1), "end": date(year, 12, 31)} for year in years}
    files = {f"s_{y}": (keys | {"covers": spans[y]}, rows.filter(year=y)) for y in years}
    plain = replace(plain, sources=cases | files)
    together = {"s": (keys | {"covers": {"year": "year"}}, rows)}
    return plain, plain.retold("by a column", sources=cases | together)


def waves():
    yield from by_year(weighted=True)
    yield from by_year(weighted=False)
    yield in_waves("equal waves", 730, weighted=True)
    yield in_waves("equal unweighted waves", 730, weighted=False)
    yield in_waves("unequal waves of non-cases", 365, weighted=True, represents="noncases")
    plain = in_waves("unequal unweighted waves", 365, weighted=False)
    yield from (plain, in_one_file(plain))
    plain = in_waves("unequal waves", 365, weighted=True)
    yield from (plain, in_one_file(plain))
    scaled = plain.retold("scaled by total", rescaled(1 / 16, total=True), gives_total=True)
    yield from (scaled, in_one_file(scaled))
    apart = plain.sources | {"wave0": rescaled(16)(*plain.sources["wave0"])}
    yield plain.retold("on two scales", sources=apart, same_as=None, is_unclear=True)


def matched_sets():
    sets = (ONE_FILE | {"set": "set"}, population.matched_sets())
    plain = Telling("matched sets", {"all": sets}, COHORT_RATIOS, is_awkward=True)
    yield from (plain, *reordered(plain), as_subgroup(plain), cases_apart(plain))
    yield plain.retold("in a larger file", outsiders_left_out)
    yield plain.retold("as counts", counted, is_unclear=True)  # of people, or of whole sets?


def families():
    rows, totals = population.families()
    keys = ONE_FILE | {"family": "family", "proband": "first", "totals": totals}
    plain = Telling("families", {"all": (keys, rows)}, EVERY_RATIO, is_awkward=True)
    yield from (plain, *reordered(plain))
    yield as_subgroup(plain, same_as=None)  # the subgroup's own totals are then unknown
    yield plain.retold("as counts", counted, is_unclear=True)
    keys = without(keys, "totals")
    yield plain.retold("without totals", sources={"all": (keys, rows)}, same_as=None)
    by_proband = pl.when(pl.col("ill").first().over("family"))
    rows = rows.with_columns(
        w=by_proband.then(totals["case"]).otherwise(totals["control"]) / FAMILIES
    )
    weighted = {"all": (keys | {"survey": {"weight": "w"}}, rows)}
    yield plain.retold("with weights", sources=weighted, same_as=None)


TELLINGS = (*cohorts(), *registries(), *waves(), *matched_sets(), *families())
