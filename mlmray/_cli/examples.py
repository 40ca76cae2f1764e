"""`mlmray init`: the shipped sweeps, as files to start from."""

from __future__ import annotations

import itertools
import os
import re
import textwrap
import tomllib
from pathlib import Path

from mlmray._errors import InputError

_PACKAGE = Path(__file__).parents[1]
_FILE_KEYS = {"channels": ("touchstone", "pulse"), "noises": ("covariance",)}


def examples() -> dict[str, Path]:
    """A wheel has them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "_examples" if (_PACKAGE / "_examples").is_dir() else _PACKAGE.parent / "sweeps"
    found = {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}
    if not found:
        raise InputError("this copy of mlmray has no examples; install it again with pip")
    return found


def print_examples() -> None:
    found = examples()
    indent = max(map(len, found)) + 2
    for name, path in found.items():
        comments = itertools.takewhile(lambda line: line.startswith("#"), _text(path).splitlines())
        sentence = re.split(r"(?<=\.) ", " ".join(line.lstrip("# ") for line in comments))[0]
        print(textwrap.fill(f"{name:{indent}}{sentence}", 80, subsequent_indent=" " * indent))
    print("\nWrite one into this folder with, for example: mlmray init corr")


def write_example(wanted: str) -> None:
    found, name = examples(), wanted.lower().removesuffix(".toml")
    if name not in found:
        raise InputError(f"there is no example {wanted!r}; choose from {', '.join(found)}")
    text, sweep = _text(found[name]), Path(f"{name}.toml")
    files = {path: (found[name].parent / path).read_bytes() for path in _needed(text)}
    # Two examples may need the same file.
    files = {path: data for path, data in files.items() if not (path.is_file() and path.read_bytes() == data)}
    store, text = _with_own_store(name, text)
    files[sweep] = text.encode()
    for path in reversed(files):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and nothing was written; rename it, or use another folder")
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    print(f"Wrote {', '.join(map(str, reversed(files)))}. Edit it, or go on with:\n")
    print(f"  mlmray plan {sweep}\n  mlmray sweep {sweep}\n  mlmray plot {store} -o {name}.png")


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _needed(text: str) -> list[Path]:
    document = tomllib.loads(text)
    return [
        Path(table[key])
        for kind, keys in _FILE_KEYS.items()
        for table in document.get(kind, {}).values()
        for key in keys
        if isinstance(table, dict) and isinstance(table.get(key), str)
    ]


def _with_own_store(name: str, text: str) -> tuple[str, str]:
    """A store is named after its sweep file, unless that name is taken, as it is in a checkout."""
    stems = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    for stem in stems:
        store = f"results/{stem}.zarr"
        if not os.path.lexists(store) and not os.path.lexists(f"sweeps/{stem}.toml"):
            break
    if stem != name:
        text = re.sub(r"(?m)^(?!#)", f'output = "{store}"\n', text, count=1)
    return store, text
