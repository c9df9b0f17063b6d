"""Other simulators' output: .raw files of LTspice, ngspice and Xyce, and PSpice's CSDF."""

import re
from collections.abc import Sequence

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike, decode, read_bytes

MAX_MB = 2000
_TRUNCATED = "the file is cut short. Let the simulation finish, and save it again"


def read_waveforms(path: PathLike) -> dict[str, Array]:
    """The transient's traces under lower-case names: 'time', 'v(pos)', 'i(vload)'."""
    data = read_bytes(path, MAX_MB)
    try:
        head = decode(data[:400])[0].lstrip()
        if head.startswith("#H"):
            names, table = _csdf(decode(data)[0])
        elif head.startswith("Title:"):
            names, table = _raw(data)
        else:
            raise ValueError("not a .raw or CSDF file. In PSpice, save text with .PROBE/CSDF")
        if len(table) < 2 or not np.isfinite(table).all():
            raise ValueError("it holds no complete, finite transient. Run the bench again")
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    traces = {
        _canonical(alias): table[:, column]
        for column, aliases in enumerate(names)
        for alias in aliases.split(";")
    }
    return traces | {"time": np.abs(table[:, 0])}  # LTspice keeps a flag in the sign


def _canonical(name: str) -> str:
    name = re.sub(r"[\[\]\s]", "", name.lower())
    if name.endswith("#branch"):
        return f"i({name.removesuffix('#branch')})"
    return name if "(" in name or name == "time" else f"v({name})"


def _numbers(words: Sequence[str]) -> Array:
    try:
        return np.array(words, dtype=float)
    except ValueError as error:
        raise ValueError(f"the data is damaged or cut short ({error}). Save it again") from None


def _raw(data: bytes) -> tuple[list[str], Array]:
    """The first transient plot of the file."""
    data = data.removeprefix(b"\xff\xfe")
    encoding = "utf-16-le" if data[1:2] == b"\0" else "latin-1"
    marks = [
        f"\n{word}:{end}".encode(encoding)
        for word in ("Binary", "Values")
        for end in ("\n", "\r\n")
    ]
    while data.strip():
        found = [(at, mark) for mark in marks if (at := data.find(mark)) >= 0]
        if not found:
            raise ValueError(_TRUNCATED)
        at, mark = min(found)
        header, data = data[:at].decode(encoding, "replace"), data[at + len(mark) :]
        fields = {
            k.lower(): v.strip().lower() for k, v in re.findall(r"(?m)^([\w. ]+):(.*)$", header)
        }
        names = re.findall(r"(?m)^\s+\d+\s+(\S+)\s+\S+", header.partition("\nVariables:")[2])
        points, flags = fields.get("no. points", ""), fields.get("flags", "")
        if not points.isdigit() or not names or not int(points):
            raise ValueError(_TRUNCATED)
        if names[0].lower() != "time":
            following = data.find("Title:".encode(encoding))
            data = data[following:] if following >= 0 else b""
            continue
        if "stepped" in flags:
            raise ValueError("it holds a stepped run. Run the bench without .step")
        if mark in marks[:2]:
            is_single = "ltspice" in fields.get("command", "") or encoding != "latin-1"
            kinds = ["<f8"] + ["<f4" if is_single and "double" not in flags else "<f8"] * (
                len(names) - 1
            )
            return names, _binary(data, int(points), kinds, by_column="fastaccess" in flags)
        text = data.decode(encoding, "replace").partition("Title:")[0]
        words, count = text.split(), int(points) * (len(names) + 1)
        if len(words) < count or not text[-1].isspace():
            raise ValueError(_TRUNCATED)
        return names, _numbers(words[:count]).reshape(int(points), -1)[:, 1:]
    raise ValueError("it holds no transient analysis. Give the output of the bench's .tran")


def _binary(data: bytes, points: int, kinds: list[str], by_column: bool) -> Array:
    if len(data) < points * sum(np.dtype(kind).itemsize for kind in kinds):
        raise ValueError(_TRUNCATED)
    record = np.dtype(
        [(f"c{i}", kind, (points,) if by_column else ()) for i, kind in enumerate(kinds)]
    )
    table = np.frombuffer(data, record, count=1 if by_column else points)
    return np.column_stack([table[f"c{i}"].ravel() for i in range(len(kinds))])


def _csdf(text: str) -> tuple[list[str], Array]:
    for section in text.split("#H")[1:]:
        header, _, body = section.partition("#N")
        if re.search(r"(?i)ANALYSIS='(?!tran)", header):
            continue
        body, end, _ = body.partition("#;")
        quoted, *points = body.split("#C")
        # A semicolon joins the names of one column, each in quotes of its own.
        names = ["time", *re.findall(r"'([^']*)'", re.sub(r"'\s*;\s*'", ";", quoted))]
        rows = [re.sub(r":\w+", "", point).split() for point in points]
        if not end or any(len(row) != len(names) + 1 for row in rows):
            raise ValueError(_TRUNCATED)
        table = _numbers([word for row in rows for word in row]).reshape(-1, len(names) + 1)
        return names, np.delete(table, 1, axis=1)  # the second number is a count
    raise ValueError("it holds no transient analysis. Give the output of the bench's .tran")
