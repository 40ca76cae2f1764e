"""Soft outputs and error rates of sliding-window max-log-MAP detectors, with guaranteed bounds."""

from mlmray._errors import InputError, RunError
from mlmray._version import __version__

__all__ = ["InputError", "RunError", "__version__"]
