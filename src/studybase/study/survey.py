"""The `survey` section of a source."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from studybase.study.base import Expression, OneOrMore, Positive, Section


class Replicates(Section):
    type: Literal["brr", "fay", "jackknife", "bootstrap", "sdr"]
    prefix: str
    count: int = Field(ge=2, le=5_000)
    rho: float | None = Field(None, ge=0, lt=1)
    scale: Positive | None = None
    df: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.type == "fay" and self.rho is None:
            raise ValueError("Fay's method needs 'rho', from the survey's documentation")
        if self.type != "fay" and self.rho is not None:
            raise ValueError("'rho' is only for type: fay")
        if self.type in ("jackknife", "bootstrap") and self.scale is None:
            raise ValueError(
                f"{self.type} replicates need 'scale', the multiplier of the sum of squares in the "
                "survey's documentation: often (R - 1)/R for a jackknife and 1/R for a bootstrap"
            )
        return self

    @property
    def multiplier(self) -> float:
        """The factor on the replicates' sum of squares."""
        if self.scale is not None:
            return self.scale
        return (4 if self.type == "sdr" else 1) / (self.count * (1 - (self.rho or 0)) ** 2)


class Calibrate(Section):
    """Margins are variables, or several crossed as `sex:age_group`."""

    variables: OneOrMore[str] = []
    totals: dict[str, dict[str, Positive]] = {}

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str | list):
            return {"variables": value}
        bare = isinstance(value, dict) and value and not {"variables", "totals"} & set(value)
        if bare and all(isinstance(totals, dict) for totals in value.values()):
            return {"totals": value}
        return value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if not self.margins:
            raise ValueError("give 'totals' to calibrate to, or the 'variables' already calibrated")
        named = {name for margin in self.variables for name in margin.split(":")}
        if self.totals and (extra := named - set(self.names)):
            raise ValueError(f"'{min(extra)}' has no totals; give totals for all variables or none")
        return self

    @property
    def margins(self) -> list[str]:
        return list(self.totals or self.variables)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for margin in self.margins for name in margin.split(":")))


class Trim(Section):
    lower: Positive | None = None
    upper: Positive | None = None
    quantile: float | None = Field(None, gt=0.5, lt=1)

    @model_validator(mode="after")
    def _bounds(self) -> Self:
        if self.upper and self.quantile:
            raise ValueError("give 'upper' or 'quantile', not both")
        if not (self.lower or self.upper or self.quantile):
            raise ValueError("give 'lower', 'upper' or 'quantile'")
        if self.lower and self.upper and self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        return self


class Survey(Section):
    name: str | None = None
    weight: Expression | None = None
    strata: Expression | None = None
    psu: Expression | None = None
    fpc: Expression | None = None
    lonely_psu: Literal["fail", "adjust", "average", "certainty", "remove"] = "fail"
    total: Positive | None = None
    replicates: Replicates | None = None
    calibrate: Calibrate | None = None
    trim: Trim | None = None

    @model_validator(mode="after")
    def _one_kind_of_design(self) -> Self:
        if self.replicates and (self.strata or self.psu or self.fpc):
            raise ValueError("give replicates, or strata, psu and fpc, but not both kinds")
        if (self.replicates or self.trim) and not self.weight:
            raise ValueError("'replicates' and 'trim' need the full-sample 'weight'")
        return self

    @property
    def is_weighted(self) -> bool:
        return bool(self.weight) or self.has_totals

    @property
    def has_totals(self) -> bool:
        """Whether the study file gives the population's size, as `total` or to calibrate to."""
        return bool(self.total or (self.calibrate and self.calibrate.totals))
