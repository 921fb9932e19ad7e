"""The `disclosure` section."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from studybase.study.base import Section


class Preset(NamedTuple):
    title: str
    suppress_below: int
    round_to: int | None
    hides_zero: bool
    sums_rounded: bool = False  # whether a total is the sum of its rounded parts


PRESETS = {
    "cdc-wonder": Preset("CDC WONDER", 10, None, True),
    "cms": Preset("CMS", 11, None, False),
    "us-cancer-statistics": Preset("US Cancer Statistics", 16, None, True),
    "opensafely": Preset("OpenSAFELY", 8, 5, True, sums_rounded=True),
}


class Disclosure(Section):
    preset: Literal["cdc-wonder", "cms", "us-cancer-statistics", "opensafely"] | None = None
    suppress_below: int | None = Field(None, ge=2, le=10_000)
    round_to: int | None = Field(None, ge=1, le=10_000)

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = {"preset": value}
        if not isinstance(value, dict) or not isinstance(value.get("preset"), str):
            return value
        name = "-".join(value["preset"].lower().replace("_", " ").split())
        given = {key: each for key, each in value.items() if each is not None} | {"preset": name}
        if preset := PRESETS.get(name):
            return {"suppress_below": preset.suppress_below, "round_to": preset.round_to} | given
        return given

    @model_validator(mode="after")
    def _has_a_rule(self) -> Self:
        if not (self.suppress_below or self.round_to):
            raise ValueError(
                f"give 'suppress_below', 'round_to' or a 'preset' ({', '.join(PRESETS)})"
            )
        if not self.preset:
            return self
        preset = PRESETS[self.preset]
        laxer = (self.suppress_below or 0) < preset.suppress_below
        if laxer or (self.round_to or 1) % (preset.round_to or 1):
            raise ValueError(f"this is laxer than the preset '{self.preset}'; remove one of them")
        return self

    @property
    def hides_zero(self) -> bool:
        return bool(self.preset and PRESETS[self.preset].hides_zero)

    @property
    def sums_rounded(self) -> bool:
        return bool(self.preset and PRESETS[self.preset].sums_rounded)

    def rounded(self, people: int) -> int:
        step = self.round_to or 1
        return (2 * people + step) // (2 * step) * step

    @property
    def threshold(self) -> int:
        """The fewest people that may be shown: rounding must not take them below the limit."""
        fewest = limit = self.suppress_below or 0
        while self.rounded(fewest) < limit:
            fewest += 1
        return fewest
