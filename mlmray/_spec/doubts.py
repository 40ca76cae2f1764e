"""Input that is accepted, but probably not what was meant. Any reader may voice a doubt."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mlmray._model.sweep import Axis
from mlmray._spec.messages import listing, show

Warn = Callable[[str], None]

_listener: ContextVar[Warn] = ContextVar("listener")


@contextmanager
def voicing(warn: Warn) -> Iterator[None]:
    """Pass each doubt raised inside to `warn`, once, and only if the input is accepted."""
    doubts: dict[str, None] = {}
    token = _listener.set(doubts.setdefault)
    try:
        yield
    finally:
        _listener.reset(token)
    for message in doubts:
        warn(message)


def doubt(where: str, reason: str) -> None:
    if listener := _listener.get(None):
        listener(f"{where}: {reason}.")


def doubt_unused(channels: Iterable[str], noises: Iterable[str], axes: dict[str, Axis]) -> None:
    """A definition does nothing until [model] names it."""
    for kind, defined, keys in (("channel", channels, ("channel", "target")), ("noise", noises, ("noise",))):
        used = {label for key in keys if key in axes for label in axes[key].labels} | {"white"}
        if unused := [name for name in defined if name not in used]:
            doubt(
                f"[{kind}s]",
                f"no point uses {listing(unused)}; to use a {kind}, name it under [model], as in "
                f"{kind} = {show(unused[0])}",
            )
