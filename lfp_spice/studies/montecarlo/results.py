"""What a sweep returns."""

import collections
import csv
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.pack import Pack
from lfp_spice.errors import InputError, suggest
from lfp_spice.files.table_output import is_workbook, write_workbook
from lfp_spice.files.text import PathLike
from lfp_spice.files.writing import replacing
from lfp_spice.studies.montecarlo.sample import FIGURES, Sample

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)


@dataclass(frozen=True, eq=False)
class Sweep:
    pack: Pack
    samples: tuple[Sample, ...]
    resumed: int  # how many came from an earlier, interrupted run

    def column(self, name: str) -> Array:
        """One figure, such as 'delivered_Ah', of the samples that did not fail."""
        if name not in FIGURES:
            raise InputError(f"Unknown column '{name}'. {suggest(name, FIGURES)}")
        return np.array([getattr(sample, name) for sample in self.samples if not sample.error])

    def summary(self) -> dict[str, Any]:
        """The figures, as `--json` prints them."""
        cells = collections.Counter(s.limiting_cell for s in self.samples if s.limiting_cell)
        percentiles = {
            name: dict(
                zip(map(str, PERCENTILES), np.percentile(values, PERCENTILES).tolist(), strict=True)
            )
            for name in FIGURES
            if len(values := self.column(name))
        }
        return {
            "samples": len(self.samples),
            "resumed": self.resumed,
            "percentiles": percentiles,
            "limiting_cells": dict(cells.most_common()),
            "failed": [{"seed": s.seed, "error": s.error} for s in self.samples if s.error],
        }

    def to_csv(self, path: PathLike) -> None:
        if is_workbook(path):
            write_workbook(path, Sample._fields, self.samples)
            return
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(Sample._fields)
            for sample in self.samples:
                writer.writerow(f"{v:.12g}" if isinstance(v, float) else v for v in sample)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw a histogram of each figure, and return the matplotlib figure."""
        from lfp_spice.plots.style import saved
        from lfp_spice.plots.sweep import sweep_figure

        columns = {name: self.column(name) for name in FIGURES}
        title = f"{self.pack.title}: {len(columns['duration_s'])} samples"
        return saved(sweep_figure(title, columns), path)
