"""The two failures that users are meant to see. Their messages stand alone, without a traceback."""


class InputError(ValueError):
    """A sweep file, store or option cannot be used. Nothing was changed. Exit code 2."""


class RunError(RuntimeError):
    """A run could not finish. What it had saved is kept, and the same call continues it. Exit code 1."""
