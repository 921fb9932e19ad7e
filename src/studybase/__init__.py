"""Case-control studies from a registry of cases and a survey of controls.

Only the names in `__all__` are public; docs/python.md describes them.
"""

import importlib
from typing import TYPE_CHECKING, Any

from studybase.errors import StudyError

if TYPE_CHECKING:
    from studybase.api import Results, fit

__all__ = ["Results", "StudyError", "fit"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, because every job of the workflow imports this package.
    if name in __all__:
        return getattr(importlib.import_module("studybase.api"), name)
    raise AttributeError(f"module 'studybase' has no attribute '{name}'")
