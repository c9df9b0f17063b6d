"""Writes docs/reference.md from the docstrings of the public names."""

import inspect
import re
from pathlib import Path

import lfp_spice as lfp

METHODS = {
    "Reading": ["node"],
    "Result": ["columns", "to_csv", "summary", "plot"],
    "Simulation": ["run", "step", "copy", "result", "close"],
}
MADE_BY_US = {"Reading", "Result", "InputError", "ModelWarning", "SimulationError"}
HEAD = """# API reference

`make docs` writes this page from the docstrings, which `help()` shows too.
[Python](python.md) is the introduction.
"""


def public():
    for name in sorted(lfp.__all__, key=str.lower):
        yield name, getattr(lfp, name)
        for method in METHODS.get(name, ()):
            yield f"{name}.{method}", getattr(getattr(lfp, name), method)


def parameters(name, thing):
    found = {} if name in MADE_BY_US else inspect.signature(thing).parameters
    return [each for each in found.values() if each.name != "self"]


def call(name, thing):
    words = []
    for each in parameters(name, thing):
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(each.name + ("" if each.default is each.empty else f"={each.default!r}"))
    return "" if name in MADE_BY_US else f"`{name}({', '.join(words)})`\n\n"


def markdown(text):
    text = re.sub(r"\n {8}", " ", text)
    text = re.sub(r"(?m)^    (\w+): ", r"- `\1`: ", text)
    text = re.sub(r"(?m)^(Args|Attributes|Returns|Raises):$", r"**\1**\n", text)
    return re.sub(r"(?m)^    ", "", text).strip()


def page():
    parts = [HEAD]
    for name, thing in public():
        level = "###" if "." in name else "##"
        parts.append(f"{level} {name}\n\n{call(name, thing)}{markdown(inspect.getdoc(thing))}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page())
