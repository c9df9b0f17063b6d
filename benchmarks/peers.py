"""Runs one workload in one peer, inside that peer's environment, and prints JSON.

Usage: python peers.py pybamm|thevenin|liionpack WORKLOAD
"""

import json
import resource
import sys

import numpy as np
from workloads import CONSTANT_A, WORKLOADS, best_of, cell_keys, drive, gap_mV

AGREES_MV = 0.1
PYBAMM_SETTINGS = [
    (solver, rtol) for solver in ("Rust", "IDAKLU") for rtol in (1e-4, 1e-5, 1e-6, 1e-7)
]
TIGHT = 1e-9


def pybamm_cell(cell, soc):
    import pybamm

    def line(x, y, at):
        """Flat beyond its ends, as ours are."""
        x, y = np.array([x[0] - 1e3, *x, x[-1] + 1e3]), np.array([y[0], *y, y[-1]], dtype=float)
        return pybamm.Interpolant(x, y, at)

    def table(curve, current_A, soc):
        if "current_A" not in curve:
            return line(curve["soc"], curve["values"], soc)
        columns, tents = np.transpose(curve["values"]), np.eye(len(curve["current_A"]))
        return sum(
            line(curve["current_A"], tent, current_A) * line(curve["soc"], column, soc)
            for tent, column in zip(tents, columns, strict=True)
        )

    def resistance(curve, part):
        if not (laws := cell.get("temperature_factor")):
            return lambda degC, *at: table(curve, *at)
        scale_K, floor = laws[part]["activation_J_per_mol"] / 8.314462618, laws[part]["floor"]
        offset = scale_K / (laws["reference_C"] + 273.15)
        return lambda degC, *at: (
            table(curve, *at)
            * (floor + (1 - floor) * pybamm.exp(scale_K / (degC + 273.15) - offset))
        )

    def capacitance(pair):
        if "c_F" in pair:
            return lambda degC, *at: table(pair["c_F"], *at)
        return lambda degC, *at: pair["tau_s"] / table(pair["r_ohm"], *at)

    changes = {
        "Initial SoC": soc,
        "Cell capacity [A.h]": cell["capacity_Ah"],
        "Nominal cell capacity [A.h]": cell["rated_Ah"],
        "Open-circuit voltage [V]": lambda soc: table(cell["ocv_V"], 0, soc),
        "Entropic change [V/K]": 0,
        "Lower voltage cut-off [V]": cell["min_voltage_V"],
        "Upper voltage cut-off [V]": cell["max_voltage_V"],
        "R0 [Ohm]": resistance(cell["r0_ohm"], "r0"),
    }
    for k, pair in enumerate(cell["rc"], 1):
        changes[f"Element-{k} initial overpotential [V]"] = 0
        changes[f"R{k} [Ohm]"], changes[f"C{k} [F]"] = (
            resistance(pair["r_ohm"], "rc"),
            capacitance(pair),
        )
    if thermal := cell.get("thermal"):  # a vast jig stands for the ambient
        changes["Cell thermal mass [J/K]"] = thermal["heat_capacity_J_per_K"]
        changes["Cell-jig heat transfer coefficient [W/K]"] = 1 / thermal["resistance_K_per_W"]
        changes["Jig thermal mass [J/K]"] = 1e12
    values = pybamm.ParameterValues("ECM_Example")
    is_old = int(pybamm.__version__.split(".")[0]) < 26  # liionpack's
    values.update(changes, **{"check_already_exists": False} if is_old else {})
    options = {"number of rc elements": len(cell["rc"])}
    return pybamm.equivalent_circuit.Thevenin(options=options), values


def run_pybamm(name, cell, setting):
    import pybamm

    workload, (solver_name, rtol) = WORKLOADS[name], setting
    model, values = pybamm_cell(cell, workload.soc)
    kind = pybamm.DiffsolSolver if solver_name == "Rust" else pybamm.IDAKLUSolver
    solver = kind(rtol=rtol, atol=min(1e-6, rtol / 10))
    if solver_name == "Rust":
        model.convert_to_format = "rust"
    if len(workload.steps) > 1:
        # In a condition, PyBaMM takes a C-rate of the usable capacity, not the rated one.
        steps = tuple(s.replace("C/10", f"{cell['rated_Ah'] / 10} A") for s in workload.steps)
        experiment = pybamm.Experiment([steps], period=f"{workload.period_s} seconds")
        simulation = pybamm.Simulation(
            model, parameter_values=values, experiment=experiment, solver=solver
        )
        return [step["Voltage [V]"].entries for step in simulation.solve().cycles[0].steps]
    time_s, load = np.arange(3601.0), CONSTANT_A
    if workload.drive_C:
        time_s, current_A = drive(workload, cell["rated_Ah"])
        load = pybamm.Interpolant(time_s, current_A, pybamm.t)
    values["Current function [A]"] = load
    simulation = pybamm.Simulation(model, parameter_values=values, solver=solver)
    stops_s = time_s if rtol == TIGHT else [0, time_s[-1]]
    return [simulation.solve(t_eval=stops_s, t_interp=time_s)["Voltage [V]"].entries]


def run_thevenin(name, cell, setting):
    import thevenin

    def table(curve):
        x, y = (np.array(curve[key], dtype=float) for key in ("soc", "values"))
        return lambda soc, temperature_K=None: np.interp(soc, x, y)

    workload, tables = WORKLOADS[name], {"ocv": cell["ocv_V"], "R0": cell["r0_ohm"]}
    for k, pair in enumerate(cell["rc"], 1):
        tables |= {f"R{k}": pair["r_ohm"], f"C{k}": pair["c_F"]}
    parameters = {
        **{key: table(curve) for key, curve in tables.items()},
        **dict.fromkeys(["mass", "Cp", "h_therm", "A_therm", "ce"], 1.0),
        "num_RC_pairs": 2,
        "soc0": workload.soc,
        "capacity": cell["capacity_Ah"],
        "gamma": 0.0,
        "M_hyst": lambda soc: 0.0,
        "isothermal": True,
        "T_inf": 298.15,
    }
    options = {"rtol": TIGHT, "atol": TIGHT / 10} if setting[1] == TIGHT else {}
    experiment = thevenin.Experiment(**options)
    if name == "constant":
        experiment.add_step("current_A", CONSTANT_A, (3600.0, 1.0))
    else:
        experiment.add_step("current_A", -3.0, (20000.0, 60.0), limits=("voltage_V", 3.33))
        experiment.add_step("voltage_V", 3.33, (20000.0, 60.0), limits=("current_A", -0.36))
        experiment.add_step("current_A", 0.0, (1800.0, 60.0))
        experiment.add_step("current_A", 5.0, (20000.0, 60.0), limits=("voltage_V", 3.0))
    solution = thevenin.Simulation(parameters).run(experiment)
    steps = (
        [solution.get_steps(k) for k in range(len(workload.steps))]
        if name == "cycle"
        else [solution]
    )
    return [step.vars["voltage_V"] for step in steps]


def run_liionpack(name, cell, setting):
    import liionpack
    import pybamm

    def simulation(values):
        model = pybamm_cell(cell, 0.9)[0]
        model.variables["Terminal voltage [V]"] = model.variables["Voltage [V]"]
        ocv = model.variables["Open-circuit voltage [V]"]
        model.variables["Surface open-circuit voltage [V]"] = ocv
        solver = pybamm.CasadiSolver(mode="safe")
        return pybamm.Simulation(model, parameter_values=values, solver=solver)

    output = liionpack.solve(
        netlist=liionpack.setup_circuit(Np=4, Ns=96, Rb=1e-4, Rc=1e-3, Ri=7.5e-3, V=3.3, I=36.0),
        sim_func=simulation,
        parameter_values=pybamm_cell(cell, 0.9)[1],
        experiment=pybamm.Experiment(["Discharge at 36 A for 1800 seconds"], period="10 seconds"),
        initial_soc=None,
        nproc=1,
    )
    return [output["Pack terminal voltage [V]"]]


def main(peer, name):
    """Of the peer's settings, the fastest that agrees with its own tight solution."""
    run = {"pybamm": run_pybamm, "thevenin": run_thevenin, "liionpack": run_liionpack}[peer]
    cell, reports = cell_keys(WORKLOADS[name].cell), []
    tight = None if peer == "liionpack" else run(name, cell, ("IDAKLU", TIGHT))
    for setting in PYBAMM_SETTINGS if peer == "pybamm" else [("default", 0)]:
        if any(r["setting"][0] == setting[0] and r["error_mV"] <= AGREES_MV for r in reports):
            continue  # a tighter one would only be slower
        seconds, volts = best_of(10, lambda setting=setting: run(name, cell, setting), budget_s=2)
        error_mV = gap_mV(volts, tight) if tight else 0.0
        reports.append({"seconds": seconds, "setting": setting, "error_mV": error_mV})
    report = min(reports, key=lambda r: (r["error_mV"] > AGREES_MV, r["seconds"]))
    report["peak_kB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report["volts"] = tight and [np.ravel(step).tolist() for step in tight]
    print("\n" + json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
