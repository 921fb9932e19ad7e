"""From a source's table to the study's variables, with eligibility."""
