"""The cost of one step of the typical cell in C."""

import subprocess
import tempfile
from pathlib import Path

import lfp_spice as lfp

PROGRAM = """#include <stdio.h>
#include <time.h>
#include "b.h"
int main(void) {
    b_state b;
    b_init(&b, 0.5, 25);
    double sum_V = 0;
    for (int k = 0; k < 2000000; k++) sum_V += b_step(&b, 1.0, k % 100 - 49.5, 25);
    printf("%f %f", 0.5 * clock() / CLOCKS_PER_SEC, sum_V);
}
"""


def one_step():
    with tempfile.TemporaryDirectory() as folder:
        lfp.export("100Ah", folder, dialect="c", name="b")
        Path(folder, "main.c").write_text(PROGRAM)
        subprocess.run(["cc", "-O2", "main.c", "b.c", "-lm", "-o", "main"], cwd=folder, check=True)
        step_us = min(
            float(subprocess.check_output([f"{folder}/main"]).split()[0]) for _ in range(3)
        )
    yield "A step of 1 s of `100Ah` in C, at -O2", f"{step_us:.2f} us", "1 us", step_us <= 1
