"""The study file itself."""

from studybase.notes.declare import info


@info("accepted-but-not-raised")
def accepted_but_not_raised(code: str, is_raised_elsewhere: bool) -> str:
    if is_raised_elsewhere:
        return f"'{code}' is accepted, but is raised only outside this analysis. Move it there."
    return f"'{code}' is accepted, but is no longer raised. Take it out."
