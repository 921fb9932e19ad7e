"""The classic designs: tables, matched sets and families."""

from studybase.analysis.classic.families import fit_families
from studybase.analysis.classic.matched import fit_conditional
from studybase.analysis.classic.tables import fit_table
from studybase.analysis.result import Findings
from studybase.selection.sample import Sample


def fit_classic(sample: Sample) -> Findings:
    if sample.analysis.is_table:
        return fit_table(sample)
    if sample.analysis.design == "matched":
        return fit_conditional(sample)
    return fit_families(sample)
