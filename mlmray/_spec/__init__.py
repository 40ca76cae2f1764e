"""From a sweep file or dict to a checked `Sweep`. Whatever is wrong with it raises `InputError`."""

from mlmray._spec.load import load_sweep

__all__ = ["load_sweep"]
