"""One sample of a sweep."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from lfp_spice.engines.row_times import ends_only
from lfp_spice.errors import InputError, SimulationError
from lfp_spice.protocol.step import Step
from lfp_spice.simulation.options import Options
from lfp_spice.simulation.simulate import run

FIGURES = (
    "delivered_Ah",
    "delivered_Wh",
    "duration_s",
    "min_cell_voltage_V",
    "peak_cell_current_A",
    "peak_temperature_C",
)


class Sample(NamedTuple):
    """A row of the sweep's table. A sample that failed has an `error` and no figures."""

    sample: int
    seed: int
    delivered_Ah: float | None = None
    delivered_Wh: float | None = None
    duration_s: float | None = None
    min_cell_voltage_V: float | None = None
    peak_cell_current_A: float | None = None
    peak_temperature_C: float | None = None
    limiting_cell: str = ""  # the last cell to end a step
    error: str = ""


@dataclass(frozen=True)
class Study:
    """What all samples have in common."""

    options: Options
    steps: tuple[Step, ...]

    def seed(self, number: int) -> int:
        return self.options.start.pack.seed + number - 1

    def failed(self, number: int, error: object) -> Sample:
        return Sample(number, self.seed(number), error=" ".join(f"Failed: {error}".split()))


def run_sample(study: Study, number: int) -> tuple[Sample, tuple[str, ...]]:
    """The sample's row, and its warnings."""
    try:
        start = study.options.start
        start = replace(start, pack=start.pack.with_seed(study.seed(number)))
        result = run(replace(study.options, start=start, rows=ends_only), study.steps)
    except (InputError, SimulationError) as error:
        return study.failed(number, error), ()
    summary = result.summary()
    cell = next((step.cell for step in reversed(result.steps) if step.cell), "")
    figures = {name: summary[name] for name in FIGURES}
    return Sample(number, study.seed(number), **figures, limiting_cell=cell), result.warnings
