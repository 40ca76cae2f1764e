"""Print a pin to the lowest version that pyproject.toml allows, for each of the product's dependencies."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [
    item for name, items in project["optional-dependencies"].items() if name != "test" for item in items
]
for requirement in project["dependencies"] + extras:
    if not (found := re.match(r"([\w.-]+)[^;]*?>=\s*([\d.]+)", requirement)):
        sys.exit(f"pyproject.toml: {requirement} has no lowest version")
    print("==".join(found.groups()))
# Later ones warn of harmless calls in matplotlib before 3.10.7, and some tests allow no warning.
print("pyparsing<3.3")
