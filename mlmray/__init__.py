"""Soft outputs and error rates of sliding-window max-log-MAP detectors, with guaranteed bounds.

The names below are the whole public interface. Modules that start with an underscore are private.
"""

from mlmray import theory
from mlmray._api import evaluate, open_results, plot, required_snr, sweep
from mlmray._errors import InputError, RunError
from mlmray._version import __version__

__all__ = [
    "InputError",
    "RunError",
    "__version__",
    "evaluate",
    "open_results",
    "plot",
    "required_snr",
    "sweep",
    "theory",
]
