"""Case-control studies from a registry of cases and a survey of controls.

Only the names in `__all__` are public; docs/reference/python.md describes them.
"""

import importlib
from typing import TYPE_CHECKING, Any

from studybase.errors import StudyError, StudyWarning

if TYPE_CHECKING:
    from studybase.api import Results, fit, run
    from studybase.planning import Plan, plan

__all__ = ["Plan", "Results", "StudyError", "StudyWarning", "fit", "plan", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, because every job of the workflow imports this package.
    if name in __all__:
        module = "planning" if name in ("Plan", "plan") else "api"
        return getattr(importlib.import_module(f"studybase.{module}"), name)
    raise AttributeError(f"module 'studybase' has no attribute '{name}'")
