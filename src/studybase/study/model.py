"""The whole study file."""

from typing import Annotated, Literal

from pydantic import Field

from studybase.study.analysis import Analysis
from studybase.study.base import Expression, Section, Span
from studybase.study.disclosure import Disclosure
from studybase.study.source import Source
from studybase.study.variable import Variable

DEFAULT_SEED = 1


class Study(Section):
    format: Annotated[int, Field(ge=1)] = 1
    title: str = "Untitled study"
    outcome: str | None = None
    seed: int = DEFAULT_SEED
    period: Span | None = None
    variables: dict[str, Variable] = Field(min_length=1, max_length=1_000)
    include: dict[str, Expression] = {}
    sources: dict[str, Source] = Field(min_length=1, max_length=200)
    analyses: dict[str, Analysis] = Field({}, max_length=500)
    disclosure: Disclosure | None = None
    accept: dict[str, str] = {}

    def label(self, variable: str) -> str:
        """Empty for the exposure of `formula: 1`, which has none."""
        return variable and (self.variables[variable].label or variable)

    def analysis_label(self, name: str) -> str:
        """With its name too, if another analysis would go by the same words."""
        labels = [each.label or key for key, each in self.analyses.items()]
        label = self.analyses[name].label or name
        return label if labels.count(label) == 1 else f"{label} ({name})"

    def underlying(self, name: str) -> str:
        """The number that a variable is cut from, or else the variable itself."""
        variable = self.variables.get(name)
        return (variable and variable.from_) or name

    def group_with(self, variable: str) -> Literal["cases", "controls"] | None:
        """The group that alone has a variable, or the number that it is cut from; else None."""
        own = self.variables[variable]
        return own.of or self.variables.get(self.underlying(variable), own).of

    def source_has(self, source: str, variable: str) -> bool:
        group = self.group_with(variable)
        return not group or self.sources[source].role in (group, "both")

    def for_source(self, name: str) -> "Study":
        """Only what harmonizing one source depends on, so that other edits rerun nothing."""
        source = self.sources[name]
        # A census is checked against the registry's `where`, and a sum that is an amount.
        registries = {
            key: Source.model_construct(role="cases", file=each.file, where=each.where)
            for key, each in self.sources.items()
            if source.role == "controls" and source.count and each.role != "controls"
        }
        amounts = {
            each.denominator.amount: Analysis.model_construct(
                design="", formula="1", denominator=each.denominator
            )
            for each in self.analyses.values()
            if each.denominator and any(join.sum for join in source.join)
        }
        sources = registries | {name: source}
        return self._narrowed(sources=sources, analyses=amounts, seed=DEFAULT_SEED)

    def for_analysis(self, name: str) -> "Study":
        """Only what one analysis depends on, besides the harmonized records."""
        sources = {
            key: source.model_copy(update={"file": [], "join": [], "columns": {}})
            for key, source in self.sources.items()
        }
        unlabelled = self.analyses[name].model_copy(update={"label": None, "accept": {}})
        return self._narrowed(sources=sources, analyses={name: unlabelled})

    def _narrowed(self, **kept: object) -> "Study":
        variables = {k: v.model_copy(update={"label": None}) for k, v in self.variables.items()}
        of_the_report: dict[str, object] = {
            "title": "",
            "outcome": None,
            "disclosure": None,
            "accept": {},
        }
        return self.model_copy(update={**of_the_report, "variables": variables, **kept})

    @property
    def is_weighted(self) -> bool:
        return any(source.is_weighted for source in self.sources.values())

    @property
    def is_of_tables(self) -> bool:
        """If one source is a table, all are."""
        return any(source.is_table for source in self.sources.values())

    @property
    def represents(self) -> Literal["population", "noncases"] | None:
        """What the separate controls stand for; None when there are none."""
        return next((s.represents for s in self.sources.values() if s.represents), None)
