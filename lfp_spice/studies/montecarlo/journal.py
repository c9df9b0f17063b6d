"""The record of finished samples from which an interrupted sweep resumes."""

import functools
import hashlib
import json
from pathlib import Path

import msgspec

from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike
from lfp_spice.files.writing import explaining, write_text
from lfp_spice.protocol.step import Step
from lfp_spice.studies.montecarlo.sample import Sample, Study


def _fingerprint(study: Study) -> str:
    """Of the inputs' content, so that editing a cell, pack or profile file changes it."""

    @functools.cache  # a repeated step shares its profile
    def digest(step: Step) -> str:
        encoded = msgspec.json.encode(step, enc_hook=lambda array: array.tobytes())
        return hashlib.sha256(encoded).hexdigest()

    options = study.options
    facts = options.start, options.engine, options.guard, [digest(step) for step in study.steps]
    return hashlib.sha256(msgspec.json.encode(facts, order="sorted")).hexdigest()


class Journal:
    """A line of JSON for each sample, beside the table until that is complete."""

    def __init__(self, table: PathLike, study: Study) -> None:
        self.path, header = Path(f"{table}.journal"), f"lfp-spice sweep {_fingerprint(study)}"
        self.samples: dict[int, Sample] = {}
        lines = [header]
        if self.path.exists():
            # What follows the last line end is empty, or was cut off by the interruption.
            lines = self.path.read_text("utf-8", "replace").split("\n")[:-1]
            if lines[:1] != [header]:
                raise InputError(
                    f"{self.path} holds an unfinished sweep with different inputs. Repeat the "
                    "original command to resume it, or delete that file, or write elsewhere."
                )
        for number, line in enumerate(lines[1:], 2):
            try:
                sample = msgspec.json.decode(line, type=Sample)
            except msgspec.DecodeError:
                raise InputError(
                    f"{self.path}, line {number} is damaged. Delete that line."
                ) from None
            self.samples[sample.sample] = sample
        write_text(self.path, "".join(f"{line}\n" for line in lines))

    def add(self, sample: Sample) -> None:
        with explaining(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(sample) + "\n")
