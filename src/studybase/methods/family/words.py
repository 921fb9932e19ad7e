"""Family studies, in the words of a methods section."""

from studybase.methods.words import Subject, Words

DESIGN = "family study"


def _model(subject: Subject) -> str:
    by_proband = any(source.proband for source in subject.study.sources.values())
    rule = "the proband's outcome" if by_proband else "any member being a case"
    return (
        "We estimated odds ratios by logistic regression with a normal random intercept for each "
        f"family, allowing for the sampling of families on {rule}"
    )


def _semiparametric(subject: Subject) -> str:
    known = "known" if any(s.totals for s in subject.study.sources.values()) else "unknown"
    return (
        f"{_model(subject)} by semiparametric maximum likelihood, with the population's numbers "
        f"of case and control families {known} {subject.cite('neuhaus')}."
    )


def _weighted(subject: Subject) -> str:
    return f"{_model(subject)} by weighting each family's likelihood {subject.cite('scott')}."


SEMIPARAMETRIC = Words(DESIGN, "semiparametric estimator", _semiparametric)
WEIGHTED = Words(DESIGN, "weighted estimator", _weighted)
