"""An analysis's `impute` section."""

from pydantic import Field

from studybase.study.base import OneOrMore, Section

DEFAULT_TIMES = 20


class Impute(Section):
    times: int | None = Field(None, ge=2, le=500)  # by default, as many as any file supplies
    using: OneOrMore[str] = []
