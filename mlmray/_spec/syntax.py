"""A sweep file's text as nested data, and a remedy for the usual slips in writing it."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from mlmray._errors import InputError
from mlmray._spec import limits
from mlmray._spec.messages import COMPLEX, ONLY_REAL, refusal, show
from mlmray._spec.readers.files import decode, read_bytes, without_comment
from mlmray._text import printable

# The first pattern found in the faulty line gives the remedy.
_REMEDIES = (
    (r"^\s*(```|~~~)", "remove the Markdown fence around the sweep"),
    (r"[“”„‘’«»]", 'use straight quotes (") in place of typographic ones'),
    (r"[−–—]", "use a plain hyphen (-) as the minus sign"),
    (r"[^\S \t]|[\u200b-\u200f\u2060\ufeff]", "replace the no-break or invisible space by a plain one"),
    (r"[\uff01-\uff5e]", "retype the full-width characters as plain ones"),
    (r'"[^"]*\\', "write / in place of \\ in a path"),
    (COMPLEX.pattern + r"|[\[,=] *-?[\d.]+[ij]\b", f"it has a complex number; {ONLY_REAL}"),
)
_JSON_REMEDIES = (
    (r"^\s*[%#]|//|/\*", "JSON has no comments, so remove this one, or write the sweep in TOML"),
    (r"'", 'put text in double quotes (")'),
    (r"\b(True|False|None)\b", "write true, false and null"),
    (r",\s*[]}]|^\s*[]}]", "look for a comma after the last item, or a missing bracket"),
)
_TOML_REMEDIES = (
    (r"^\s*(%|//|/\*|;|!|--)|=[^\"']*\s(%+\s*\w|//|/\*)|[]\"']\s*(%|//)", "start a comment with #"),
    (r"=\s*\[[^]]*\d\s*;", "write a matrix as a list of rows, [[1, 0.5], [0.5, 1]], and taps as [1, 0.5]"),
    (r";", "remove the semicolon, and write one key a line"),
    (r"^[^][{]*=[^][{,]*,\s*$", "remove the comma at the end"),
    (r"\]\.?'", "remove the transpose; a flat list serves as a row or a column"),
    (r"=.*\b(linspace|a?range|seq)\(", "write a range as { start = 0, stop = 10, step = 2 }"),
    (r"=\s*\(", "write a list in square brackets"),
    (r"=[^\"']*(\d\s*[*/^]|\b(sqrt|exp|cos|sin)\()", "nothing is worked out, so write the value, as in 1e-3"),
    (r"=\s*(None|null)\b", "remove the line to leave the key at its default"),
    (r"^\s*\{", "a sweep in JSON needs a name that ends in .json"),
    (r"^\s*[\w-]+\s*:|\{[^}]*:", "write key = value, with an equals sign"),
    (r"=\s*$", "give a value, or remove the line"),
    (
        r"=\s*[-+]?[\d.]+\s*,\s*[-+]?\d[^}]*$",
        "write decimals with a point (0.5) and lists in brackets ([1, 2])",
    ),
    (r"\b(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "put a digit on both sides of the point, as in 0.5 or 5.0"),
    (r"=.*\d\s*:\s*-?\d", "write a range as { start = 0, stop = 10, step = 2 }"),
    (r"=\s*\[.*\d\s+[-+]?\d", "put commas between the values of a list"),
    (r"=\s*[-+]?[\d.]+\s*(%|[^\W\deE])", "write the number alone, without a unit"),
    (r"=\s*\[?\s*(?!true|false)[^\W\d]", 'put text in quotes, as in "PR2"'),
    (r"^[^=\"']*[^\x00-\x7f]", "put a name with other letters than a to z in quotes"),
)


def parse_file(path: Path) -> Any:
    """JSON if the name ends in .json, and TOML otherwise."""
    is_json = path.suffix.lower() == ".json"
    data = read_bytes(path, limits.MAX_JSON_BYTES if is_json else limits.MAX_TOML_BYTES)
    content = decode(data, "plain text")
    try:
        return json.loads(content, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(content)
    except json.JSONDecodeError as error:
        raise _syntax_error(
            content, error.lineno, f"not valid JSON ({error.msg})", _REMEDIES + _JSON_REMEDIES
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise _toml_error(content, str(error)) from None
    except RecursionError:
        raise InputError("lists or tables are nested too deeply; check the brackets") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits; shorten it") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON lets the last of two equal keys win, which would hide the first."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {show(key)} appears twice in one table; keep one")
        table[key] = value
    return table


def _toml_error(content: str, message: str) -> InputError:
    # tomllib gives the position only inside its message.
    cause, _, position = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", position)
    line = int(found[1]) if found else content.rstrip().count("\n") + 1
    remedies: tuple[tuple[str, str], ...] = _REMEDIES + _TOML_REMEDIES
    if re.search("overwrite|twice|Duplicate", cause):
        remedies = (("", "this key or table is there twice, so keep one"),)
    elif cause.startswith("Unclosed"):
        remedies += (("", "look for a missing comma or bracket, here or above"),)
    return _syntax_error(content, line, f"not valid TOML ({printable(cause[:80])})", remedies)


def _syntax_error(content: str, line: int, cause: str, remedies: tuple[tuple[str, str], ...]) -> InputError:
    written = content.split("\n", line)[line - 1][:200].strip(" \t")
    code = without_comment(written) or written
    remedy = next((f"; {remedy}" for pattern, remedy in remedies if re.search(pattern, code)), "")
    return refusal(f"line {line}", f"{cause}{remedy}. The line reads: {printable(written[:100])}")
