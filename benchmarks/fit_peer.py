"""The school-sized SIR in NumPyro and diffrax: forward mode, 64-bit, parallel chains. Run by fit.py."""

import sys
import time

import numpyro

numpyro.set_host_device_count(4)
numpyro.enable_x64()

import diffrax  # noqa: E402
import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
import numpyro.distributions as dist  # noqa: E402
from numpyro.infer import MCMC, NUTS, init_to_median  # noqa: E402

days, sick = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)


def flows(t, y, rates):
    infection, recovery = rates[0] * y[0] * y[1] / 763, rates[1] * y[1]
    return jnp.array([-infection, infection - recovery, recovery])


def model():
    beta = numpyro.sample("beta", dist.TruncatedNormal(2, 1, low=0))
    gamma = numpyro.sample("gamma", dist.TruncatedNormal(0.4, 0.5, low=0))
    overdispersion = numpyro.sample("overdispersion", dist.Exponential(5))
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(flows),
        diffrax.Tsit5(),
        0.0,
        days[-1],
        None,
        jnp.array([762.0, 1, 0]),
        (beta, gamma),
        saveat=diffrax.SaveAt(ts=days),
        stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6),
        adjoint=diffrax.ForwardMode(),
        throw=False,
    )
    numpyro.sample("sick", dist.NegativeBinomial2(jnp.maximum(solution.ys[:, 1], 1e-12), 1 / overdispersion), obs=sick)


def sample(key):
    kernel = NUTS(model, forward_mode_differentiation=True, init_strategy=init_to_median)
    chain = MCMC(kernel, num_warmup=1000, num_samples=1000, progress_bar=False)
    chain.run(key)
    return chain.get_samples()


# One compiled function for the whole run, so that a second call is sampling alone.
run = jax.pmap(sample)
for seed in range(1 + int(sys.argv[3])):
    began = time.perf_counter()
    draws = jax.block_until_ready(run(jax.random.split(jax.random.key(seed), 4)))
    np.savez(f"{sys.argv[2]}/peer_{seed}.npz", seconds=time.perf_counter() - began, **draws)
