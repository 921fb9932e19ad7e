"""The study file itself."""

from studybase.notes.declare import info


@info("accepted-but-not-raised")
def accepted_but_not_raised(code: str, is_raised_elsewhere: bool) -> str:
    if is_raised_elsewhere:
        return (
            f"'{code}' is accepted here, but is raised only outside this analysis. Take it out, "
            "or move it to the top level of the study file."
        )
    return f"'{code}' is accepted, but is not raised. Take it out."
