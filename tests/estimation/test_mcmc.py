import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Stream
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, PROPORTION
from sharkstock.core.numerics import jax, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.mcmc import ChainSettings, Target, sample_posterior
from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.parameters import Parameters, Request

KNOWN = {
    "share": stats.beta(2 + 3, 5 + 17),  # 3 in 20, with a beta prior
    "rate": stats.gamma(4, scale=1 / 2),  # 4 events in 2 years, flat in the logarithm
    "edge": stats.expon(scale=1 / 3),  # its optimum is on its bound
    "size": stats.lognorm(0.7, scale=50),  # nothing but its prior
}


@pytest.fixture(scope="module")
def posterior():
    parameters = Parameters()
    parameters.add(Request(prior=Distribution(beta=(2, 5))), "share", Trait(limits=PROPORTION))
    parameters.add(Request(1.0), "rate", Trait(limits=POSITIVE))
    parameters.add(Request(1.0), "edge", Trait(limits=NOT_NEGATIVE))
    parameters.add(Request(prior=Distribution(lognormal=(50, 0.7))), "size", Trait(limits=POSITIVE))

    def traced(position, data):
        share, rate, edge, _ = parameters.from_position(position)
        likelihood = 3 * jnp.log(share) + 17 * jnp.log1p(-share) + 4 * jnp.log(rate) - 2 * rate - 3 * edge
        return parameters.prior_penalty(position) - likelihood

    objective = jax.jit(jax.value_and_grad(lambda position: traced(position, None)))
    optimum = minimise(objective, parameters.start(), *parameters.bounds())
    return sample_posterior(
        Target(parameters, traced, objective, None), optimum, ChainSettings(samples=1500), Stream()
    )


def test_known_posteriors_are_returned(posterior):
    values = posterior.parameters.from_position(posterior.positions)
    for known, sampled in zip(KNOWN.values(), values.T, strict=True):
        assert stats.kstest(sampled, known.cdf).statistic < 0.03
    assert [check.status for check in posterior.health[:2]] == ["passed", "passed"]


def test_chains_that_disagree_or_diverge_fail(posterior):
    chains = posterior.chains.copy()
    chains[0, :, 1] += 2
    checks = replace(posterior, chains=chains, diverged=np.ones_like(posterior.diverged)).health
    assert [check.status for check in checks] == ["failed"] * 3
    assert "for rate" in checks[0].message


def test_arviz_opens_the_draws_and_agrees_on_their_mixing(posterior, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    (tmp_path / "posterior.nc").write_bytes(posterior.netcdf())
    opened = arviz.from_netcdf(tmp_path / "posterior.nc")
    assert opened.posterior["rate"].shape == opened.sample_stats["diverging"].shape == (4, 1500)
    assert float(arviz.rhat(opened)["rate"]) == pytest.approx(posterior.mixing[0][1], abs=1e-3)
    assert float(arviz.ess(opened)["rate"]) == pytest.approx(posterior.mixing[1][1], rel=0.02)
