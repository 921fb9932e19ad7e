"""Which variance an analysis gets."""

from studybase.methods.catalog import method_of
from studybase.methods.parts import USES
from studybase.selection.waves import wave_shares
from studybase.study.analysis import Analysis, VarianceKind
from studybase.study.model import Study


def variance_of(study: Study, analysis: Analysis) -> VarianceKind:
    # An exact interval has only the textbook variance, so with families it stands under a warning.
    by_family = clusters_by_family(study, analysis) and analysis.interval == "woolf"
    by_design = needs_design(study, analysis) or by_family or analysis.small_sample
    by_design |= bool(analysis.misclassified or analysis.cluster)
    by_design |= method_of(analysis).has_rates  # even a count's variance comes from its influence
    return analysis.variance or ("linearized" if by_design else "model")


def needs_design(study: Study, analysis: Analysis) -> bool:
    """Whether weights or the reuse of controls make the textbook variance wrong."""
    method = method_of(analysis)
    if not method.has_textbook_variance or any(s.survey for s in study.sources.values()):
        return True
    if method.has_risk_sets:
        return study.represents is not None
    return method.pools_waves(study) and not set(wave_shares(study).values()) <= {0, 1}


def clusters_by_family(study: Study, analysis: Analysis) -> bool:
    method = method_of(analysis)
    declared = any(source.family for source in study.sources.values())
    return declared and method.compares != "families" and method.parts.get("family") == USES
