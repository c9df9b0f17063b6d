"""Runs one workload in one peer, inside that peer's environment, and prints JSON.

Usage: python peers.py pybamm|thevenin|liionpack WORKLOAD
"""

import json
import resource
import sys
from itertools import pairwise

import numpy as np
from workloads import CELL, CONSTANT_A, CONSTANT_SOC, CYCLE, best_of, drive

TABLES = {
    "ocv": CELL["ocv_V"],
    "R0": CELL["r0_ohm"],
    **{f"R{k}": pair["r_ohm"] for k, pair in enumerate(CELL["rc"], 1)},
    **{f"C{k}": pair["c_F"] for k, pair in enumerate(CELL["rc"], 1)},
}


def pybamm_cell(soc):
    import pybamm

    def table(name):
        x, y = (np.array(TABLES[name][key], dtype=float) for key in ("soc", "values"))
        return lambda *inputs: pybamm.Interpolant(x, y, inputs[-1])

    values = pybamm.ParameterValues("ECM_Example")
    changes = {
        "Initial SoC": soc,
        "Cell capacity [A.h]": CELL["capacity_Ah"],
        "Nominal cell capacity [A.h]": CELL["rated_Ah"],
        "Open-circuit voltage [V]": table("ocv"),
        "Entropic change [V/K]": 0,
        "Lower voltage cut-off [V]": CELL["min_voltage_V"],
        "Upper voltage cut-off [V]": CELL["max_voltage_V"],
        "Element-2 initial overpotential [V]": 0,
        **{f"{name} [Ohm]": table(name) for name in ("R0", "R1", "R2")},
        **{f"{name} [F]": table(name) for name in ("C1", "C2")},
    }
    values.update(changes, check_already_exists=False)
    return pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2}), values


def run_pybamm(workload, tight=False):
    import pybamm

    solver = pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-10) if tight else None
    if workload == "cycle":
        model, values = pybamm_cell(0.5)
        experiment = pybamm.Experiment(CYCLE, period="1 minute")
        simulation = pybamm.Simulation(
            model, parameter_values=values, experiment=experiment, solver=solver
        )
        solution = simulation.solve()
    else:
        model, values = pybamm_cell(0.9 if workload == "drive" else CONSTANT_SOC)
        time_s, load = np.arange(3601.0), CONSTANT_A
        if workload == "drive":
            time_s, current_A = drive()
            load = pybamm.Interpolant(time_s, current_A, pybamm.t)
        values["Current function [A]"] = load
        simulation = pybamm.Simulation(model, parameter_values=values, solver=solver)
        solution = simulation.solve(t_eval=time_s if tight else [0, time_s[-1]], t_interp=time_s)
    return solution["Time [s]"].entries, solution["Voltage [V]"].entries


def run_thevenin(workload, tight=False):
    import thevenin

    def table(name):
        x, y = (np.array(TABLES[name][key], dtype=float) for key in ("soc", "values"))
        return lambda soc, temperature_K=None: np.interp(soc, x, y)

    soc = {"constant": CONSTANT_SOC, "cycle": 0.5, "drive": 0.9}[workload]
    parameters = {
        **{name: table(name) for name in TABLES},
        **dict.fromkeys(["mass", "Cp", "h_therm", "A_therm", "ce"], 1.0),
        "num_RC_pairs": 2,
        "soc0": soc,
        "capacity": CELL["capacity_Ah"],
        "gamma": 0.0,
        "M_hyst": lambda soc: 0.0,
        "isothermal": True,
        "T_inf": 298.15,
    }
    options = {"rtol": 1e-9, "atol": 1e-10} if tight else {}
    if workload == "drive":
        (time_s, current_A), model = drive(), thevenin.Prediction(parameters)
        model.set_options(**options)
        state = thevenin.TransientState(soc=soc, T_cell=298.15, hyst=0.0, eta_j=[0.0, 0.0])
        voltage_V = []
        for a, b in pairwise(current_A):
            state = model.take_step(state, lambda t, a=a, b=b: a + (b - a) * t, 1.0)
            voltage_V.append(state.voltage)
        return time_s[1:], np.array(voltage_V)
    experiment = thevenin.Experiment(**options)
    if workload == "constant":
        experiment.add_step("current_A", CONSTANT_A, (3600.0, 1.0))
    else:
        experiment.add_step("current_A", -3.0, (20000.0, 60.0), limits=("voltage_V", 3.33))
        experiment.add_step("voltage_V", 3.33, (20000.0, 60.0), limits=("current_A", -0.36))
        experiment.add_step("current_A", 0.0, (1800.0, 60.0))
        experiment.add_step("current_A", 5.0, (20000.0, 60.0), limits=("voltage_V", 3.0))
    solution = thevenin.Simulation(parameters).run(experiment)
    return solution.vars["time_s"], solution.vars["voltage_V"]


def run_liionpack(workload, tight=False):
    import liionpack
    import pybamm

    def simulation(values):
        model = pybamm_cell(0.9)[0]
        model.variables["Terminal voltage [V]"] = model.variables["Voltage [V]"]
        ocv = model.variables["Open-circuit voltage [V]"]
        model.variables["Surface open-circuit voltage [V]"] = ocv
        solver = pybamm.CasadiSolver(mode="safe")
        return pybamm.Simulation(model, parameter_values=values, solver=solver)

    output = liionpack.solve(
        netlist=liionpack.setup_circuit(Np=4, Ns=96, Rb=1e-4, Rc=1e-3, Ri=7.5e-3, V=3.3, I=36.0),
        sim_func=simulation,
        parameter_values=pybamm_cell(0.9)[1],
        experiment=pybamm.Experiment(["Discharge at 36 A for 1800 seconds"], period="10 seconds"),
        initial_soc=None,
        nproc=1,
    )
    return output["Time [s]"], output["Pack terminal voltage [V]"]


if __name__ == "__main__":
    peer, workload = sys.argv[1:]
    run = {"pybamm": run_pybamm, "thevenin": run_thevenin, "liionpack": run_liionpack}[peer]
    runs = {"pack": 1, "drive": 2}.get(workload, 7)
    seconds, traces = best_of(runs, lambda: run(workload))
    report = {"seconds": seconds, "peak_kB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}
    report["traces"] = [np.ravel(trace).tolist() for trace in traces]
    if workload in ("constant", "drive"):
        report["tight"] = [trace.tolist() for trace in run(workload, tight=True)]
    print("\n" + json.dumps(report))
