"""The time to fit a spectrum, beside impedance.py. As a script, it is that peer's side."""

import json
import subprocess
import sys
import time

import numpy as np

# Five pairs and an inductor, from a guess that is right within a factor of about two.
CIRCUIT = "L0-R0-p(R1,C1)-p(R2,C2)-p(R3,C3)-p(R4,C4)-p(R5,C5)"
GUESS = [5e-8, 7e-3, 1e-3, 0.5, 1e-3, 20, 1e-3, 500, 3e-3, 2000, 1e-2, 4000]


def least_s(work):
    found = []
    for _ in range(5):
        start_s = time.process_time()
        result = work()
        found.append(time.process_time() - start_s)
    return min(found), result


def against_impedance_py(peer_python, path):
    import lfp_spice as lfp

    spectrum = next(each for each in lfp.read_spectra(path) if each.soc == 0.5)
    ours_s, fitted = least_s(lambda: lfp.fit(spectrum, rated_Ah=2.5))
    ohm = spectrum.impedance_ohm
    points = json.dumps(np.array([spectrum.frequency_Hz, ohm.real, ohm.imag]).tolist())
    theirs_s, percent = json.loads(subprocess.check_output([peer_python, __file__, points]))
    words = f"{ours_s:.3f} s against {theirs_s:.2f} s: {theirs_s / ours_s:.0f} times as fast. "
    words += f"The errors are {fitted.spectra.rms_percent:.1f} and {percent:.1f} %"
    yield "A spectrum's fit, beside impedance.py", words, "5x", theirs_s >= 5 * ours_s


if __name__ == "__main__":
    from impedance.models.circuits import CustomCircuit

    hertz, real_ohm, imag_ohm = np.array(json.loads(sys.argv[1]))
    ohm = real_ohm + 1j * imag_ohm
    seconds, circuit = least_s(
        lambda: CustomCircuit(CIRCUIT, initial_guess=GUESS).fit(hertz, ohm, weight_by_modulus=True)
    )
    shares = np.abs(circuit.predict(hertz) / ohm - 1)
    print(json.dumps([seconds, 100 * np.sqrt(np.mean(shares**2))]))
