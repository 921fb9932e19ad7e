"""The `disclosure` section."""

from pydantic import Field

from studybase.study.base import Section


class Disclosure(Section):
    suppress_below: int | None = Field(None, ge=2)
    round_to: int | None = Field(None, ge=1)
