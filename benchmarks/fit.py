"""Fitting a school-sized SIR to simulated data, beside NumPyro with diffrax and pymc.ode. Needs the `bench` extra."""

import itertools
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import BAYESEPI, heading, in_turn, line, process, seconds

import bayesepi as be
from bayesepi import native
from bayesepi.compat import quiet_import
from bayesepi.inference import nuts
from bayesepi.inference.density import Density

az, pm = quiet_import("arviz"), quiet_import("pymc")
NAMES, SEEDS = ("beta", "gamma", "overdispersion"), range(1, 6)
STUDY = """
kind = "fit"
system = "sir"
data = "school.csv"
seed = 1
initial = { S = 762, I = 1 }
time = { column = "day", rtol = 1e-6, atol = 1e-6 }
observe.sick = { value = "I", noise = "negative-binomial", overdispersion = { dist = "exponential", rate = 5 } }

[parameters]
beta = { dist = "normal", mean = 2, sd = 1, min = 0 }
gamma = { dist = "normal", mean = 0.4, sd = 0.5, min = 0 }
"""


def simulated(system, parameters, initial, days, step, columns):
    run = be.fit(
        be.Simulation(system=system, parameters=parameters, initial=initial, time={"stop": days, "step": step})
    )
    table, rng = run.tables["trajectory"][1:], np.random.default_rng(1)
    return pd.DataFrame(
        {"day": table["time"]}
        | {name: rng.negative_binomial(10, 10 / (10 + table[of])) for name, of in columns.items()}
    )


def school(step=1.0):
    return simulated("sir", {"beta": 1.7, "gamma": 0.5}, {"S": 762, "I": 1}, 14, step, {"sick": "I"})


def sampling(model, names):
    """Seconds of sampling (tuning and any rerun included), and the lowest bulk effective size a second."""
    spent, run, figures = [], nuts._run, []

    def timed(*arguments):
        points, stats = run(*arguments)
        spent.append(stats.attrs["sampling_seconds"])
        return points, stats

    nuts._run = timed
    for seed in SEEDS:
        spent.clear()
        effective = be.fit(model, seed=seed).summary().query("quantity in @names")["ess_bulk"].min()
        figures.append((sum(spent), effective / sum(spent)))
    nuts._run = run
    return np.median(figures, axis=0)


def gradient_of_ours(model):
    pymc = model.to_pymc()
    density, point = Density(pymc, [()] * 3), np.log([1.7, 0.5, 0.1])
    return seconds(lambda: [density(point) for _ in range(1000)]) / 1000


def gradient_of_pymc_ode(data):
    def flows(y, t, p):
        return [-p[0] * y[0] * y[1] / 763, p[0] * y[0] * y[1] / 763 - p[1] * y[1]]

    system = pm.ode.DifferentialEquation(flows, data["day"].to_numpy(), n_states=2, n_theta=2, t0=0)
    with pm.Model() as model:
        rates = (
            pm.TruncatedNormal("beta", 2, 1, lower=0, initval=1.7),
            pm.TruncatedNormal("gamma", 0.4, 0.5, lower=0, initval=0.5),
        )
        mean = system(y0=[762, 1], theta=rates)[:, 1]
        pm.NegativeBinomial("sick", mu=mean, alpha=1 / pm.Exponential("overdispersion", 5), observed=data["sick"])
    function, point = model.compile_fn([model.logp(), model.dlogp()]), model.initial_point()
    function(point)
    return seconds(lambda: [function(point) for _ in range(50)]) / 50


def three_herds():
    """SEIR in three herds that infect one another: 12 compartments, 8 parameters."""
    flows = {}
    for k in "123":
        rate = f"S{k} * (beta{k} * I{k} + between * (I1 + I2 + I3 - I{k})) / 1000".replace("between", "cross")
        flows[f"infection{k}"] = {"from": f"S{k}", "to": f"E{k}", "rate": rate}
        flows[f"onset{k}"] = {"from": f"E{k}", "to": f"I{k}", "rate": f"sigma * E{k}"}
        flows[f"recovery{k}"] = {"from": f"I{k}", "to": f"R{k}", "rate": f"gamma{k} * I{k}"}
    system = be.System([a + k for k, a in itertools.product("123", "SEIR")], flows, ["I1", "I2", "I3"])
    truth = {
        "beta1": 1.2,
        "beta2": 0.9,
        "beta3": 1.5,
        "gamma1": 0.3,
        "gamma2": 0.25,
        "gamma3": 0.4,
        "sigma": 0.5,
        "cross": 0.02,
    }
    initial, columns = {"S1": 995, "I1": 5, "S2": 1000, "S3": 1000}, {f"sick{k}": f"I{k}" for k in "123"}
    return be.Compartmental(
        system=system,
        parameters={name: be.LogNormal(value, 0.5) for name, value in truth.items()},
        initial=initial,
        data=simulated(system, truth, initial, 42, 3, columns),
        time={"column": "day", "rtol": 1e-6, "atol": 1e-6},
        observe={
            name: {"value": of, "noise": "negative-binomial", "overdispersion": 0.1} for name, of in columns.items()
        },
    )


with tempfile.TemporaryDirectory() as temporary:
    folder, data = Path(temporary), school()
    data.to_csv(folder / "school.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    model = be.read_study(folder / "study.toml")
    peer = (Path(__file__).with_name("fit_peer.py"), folder / "school.csv", folder)
    run = (*BAYESEPI, "run", folder / "study.toml", "--out", folder / "out", "--no-report")
    heading("Measure", "bayesepi", "Peer", "Ratio", "Target")

    process(*peer, len(SEEDS))
    runs = [np.load(folder / f"peer_{seed}.npz") for seed in SEEDS]
    theirs = statistics.median(min(float(az.ess(found[name])) for name in NAMES) / found["seconds"] for found in runs)
    spent, ours = sampling(model, NAMES)
    line(
        "Effective samples a second",
        f"{ours:,.0f} (in {spent:.2f} s)",
        f"NumPyro, {theirs:,.0f}",
        f"{ours / theirs:.1f}",
        "≥ 3",
    )

    warm, whole = in_turn(run, (*peer, 0), repeats=3)
    line("Whole process, caches warm", f"{warm:.1f} s", f"NumPyro, {whole:.1f} s", f"{warm / whole:.2f}", "≤ 0.6")
    empty = ({"BAYESEPI_CACHE": f"{folder}/c{k}", "PYTENSOR_FLAGS": f"base_compiledir={folder}/p{k}"} for k in range(3))
    cold = statistics.median(process(*run, **caches)[0] for caches in empty)
    line("Whole process, caches empty", f"{cold:.1f} s", f"NumPyro, {whole:.1f} s", f"{cold / whole:.2f}", "≤ 2")

    ours, theirs = gradient_of_ours(model), gradient_of_pymc_ode(data)
    line(
        "One gradient, called from Python",
        f"{1e6 * ours:.0f} µs",
        f"pymc.ode, {1e6 * theirs:,.0f} µs",
        f"{theirs / ours:.0f}",
        "≥ 50",
    )

    compiled, began = len(native._compiled), time.perf_counter()
    be.fit(
        model.replace(data=data[:10], parameters={"beta": be.Normal(1.5, 2, min=0), "gamma": be.Normal(0.5, 1, min=0)})
    )
    line(
        "Second fit, other data and priors",
        f"{time.perf_counter() - began:.2f} s, {len(native._compiled) - compiled} compilations",
        "",
        "",
        "0 compilations",
    )

    larger = three_herds()
    for name, case, names in (
        ("Ten times the rows", model.replace(data=school(0.1)), NAMES),
        ("12 compartments, 8 parameters", larger, list(larger.parameters)),
    ):
        spent, rate = sampling(case, names)
        line(f"{name}: effective samples a second", f"{rate:,.0f} (in {spent:.1f} s)", "", "", "")
