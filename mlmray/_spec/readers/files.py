"""Reading a user's file: its size, its encoding and its line ends."""

import codecs
import re
import stat
from pathlib import Path

from mlmray._errors import InputError
from mlmray._spec.doubts import doubt
from mlmray._spec.messages import closest, show

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = {
    b"PK\x03\x04": "a zip archive, such as .xlsx, .docx or .npz",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"MATLAB 5": "a MATLAB file",
    b"MATLAB 7": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x1f\x8b": "compressed",
    b"\x93NUMPY": "a NumPy array",
    b"{\\rtf": "rich text",
    **{bytes((0x80, protocol)): "a pickle, which is never loaded" for protocol in range(2, 6)},
}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"this is {kind}; name a file")
        if status.st_size > limit:
            raise InputError(
                f"the file has {status.st_size:,} bytes, and the limit is {limit // 2**20} MiB; "
                "check that it is the right one"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"no such file{_neighbour(path)}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("this system does not allow such a file name; rename the file") from None


def _neighbour(path: Path) -> str:
    try:
        guess = closest(path.name, (other.name for other in path.parent.iterdir() if other != path))
    except OSError:
        guess = None
    return f". Did you mean {show(guess)}?" if guess else "; check the path"


def decode(data: bytes, wanted: str, *, strict: bool = True) -> str:
    """Text with \\n line ends. `wanted` names the format to save in.

    Without `strict`, only the numbers matter, and bytes that make no text are replaced.
    """
    for magic, kind in _BINARY_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"the file is {kind}; save it as {wanted}")
    encoding = _encoding(data)
    if strict and encoding == "utf-8" and not data.startswith(codecs.BOM_UTF8):
        data = _without_code_page(data)
    try:
        content = data.decode(encoding, "strict" if strict else "replace")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} is not valid {error.encoding.upper()}; save the file as UTF-8"
        ) from None
    if "\0" in content:
        raise InputError(f"the file is not text; save it as {wanted}")
    return content.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def without_comment(line: str) -> str:
    quoted = re.sub(r"""("[^"]*"|'[^']*')""", lambda found: "_" * len(found[0]), line)
    return line[: len(quoted.partition("#")[0])]


def _without_code_page(data: bytes) -> bytes:
    """A file does not say which Windows code page it has. That matters only outside comments."""
    if data.isascii() or b"\0" in data:
        return data
    lines = data.splitlines(keepends=True)
    for index, line in enumerate(lines):
        try:
            line.decode()
        except UnicodeDecodeError:
            text = line.decode("cp1252", "replace")
            lines[index] = text.encode()
            if not (code := without_comment(text)).isascii():
                doubt(
                    f"line {index + 1}",
                    f"is not UTF-8, and was read as Windows-1252: {show(code.strip())}; if that is wrong, "
                    "save the file as UTF-8",
                )
    return b"".join(lines)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark still shows itself: these files start in ASCII, so every other byte is zero.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"
