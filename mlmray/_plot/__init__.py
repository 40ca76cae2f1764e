"""Pictures of a dataset. They never touch pyplot, so they need no display and leave no state behind."""

from mlmray._plot.files import save
from mlmray._plot.kinds import draw
from mlmray._plot.page import Page

__all__ = ["Page", "draw", "save"]
