"""The designs' titles. Their paragraphs are those of any table."""

CROSS_SECTIONAL, COHORT = "cross-sectional sample", "cohort"
