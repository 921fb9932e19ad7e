"""The study file, and runs of it."""

from studybase.notes.declare import info, warning


@info("accepted-but-not-raised")
def accepted_but_not_raised(code: str, is_raised_elsewhere: bool) -> str:
    if is_raised_elsewhere:
        return (
            f"'{code}' is accepted here, but is raised only outside this analysis. Take it out, "
            "or move it to the top level of the study file."
        )
    return f"'{code}' is accepted, but is not raised. Take it out."


@warning(
    "software-changed-results",
    means="An estimate or a limit differs from the last run's by over 0.01%, or is gone, though "
    "only studybase or its libraries have changed since.",
    harm="Numbers that you have quoted from the earlier report no longer agree with this one.",
    fix="Compare them under 'Since the last run'. The manual's page on upgrading lists the results "
    "that have been corrected, and says how to keep a version.",
)
def software_changed_results() -> str:
    return (
        "Some estimates have changed since the last run, though the data and the analysis have "
        "not. The cause is a new version of studybase or its libraries. See 'Since the last run', "
        "and the manual's page on upgrading."
    )
