"""The sampled fit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sharkstock.core.draws import Stream
from sharkstock.core.progress import track
from sharkstock.core.results import Check, none_failed
from sharkstock.estimation.mcmc import Sampler, Target
from sharkstock.estimation.posterior import Posterior, check_divergences
from sharkstock.estimation.reporting import parameter_table
from sharkstock.estimation.search import Found, check_optima
from sharkstock.production.model import Data, Model, State
from sharkstock.production.modes import Mode, describe_mode
from sharkstock.production.samples import Inference, Samples, pool, refit_ids, refit_to_draw
from sharkstock.production.searching import best_mode
from sharkstock.production.transport import Transport
from sharkstock.runtime.parallel import Failed, side_by_side

_HALVINGS = 2
_FEWEST_IN_A_REFIT = 100  # samples in each of its two chains
_REFIT_R_HAT = 1.05, 1.2  # wider than a full fit's, as the chains are short

#: A sampler that has run, the target that it would have with other data, and its posterior.
Sampled = tuple[Sampler, Callable[[Data], Target], Posterior]


def fit_by_mcmc(model: Model, stream: Stream) -> Inference:
    found = best_mode(model, model.start(), model.everything)
    sampler, target_of, posterior = _directly(model, found, stream) or _transported(model, found, stream)
    median = np.median(posterior.positions, axis=0)
    inference = Inference(
        Samples.of(model.evaluate(posterior.positions), "posterior samples"),
        median,
        Mode(model, model.everything, model.mode(median, model.everything)),
        [*posterior.health, check_optima(found.best, found.others, partial(describe_mode, model))],
        [posterior.note],
        {
            "parameters": posterior.summary(parameter_table(model.parameters, found.start, found.best)),
            "posterior": posterior.table(),
        },
        posterior.as_file("posterior.nc"),
    )
    if not (none_failed(posterior.health) and (ids := refit_ids(model, stream))):
        return inference
    samples = max(_FEWEST_IN_A_REFIT, len(posterior.positions) // (2 * len(ids)))

    def refit(draw: int) -> tuple[Posterior, State] | Failed:
        def sample(other: Model) -> tuple[Posterior, State]:
            chains = sampler.refit(target_of(other.data(other.everything)), draw, samples)
            return chains, other.evaluate(chains.positions)

        return refit_to_draw(model, draw, sample)

    running = side_by_side(refit, ids)
    refits = [next(running) for _ in track(ids, "Refitting to draws of the catch")]
    checks = list(_check_refits([each[0] for each in refits if not isinstance(each, Failed)]))
    return pool(inference, [None if isinstance(each, Failed) else each[1] for each in refits], checks)


def _directly(model: Model, found: Found, stream: Stream) -> Sampled | None:
    """In the model's own coordinates, whose steps cost a tenth as much. None if they do not serve."""
    if model.pinned.any():
        return None

    def target_of(data: Data) -> Target:
        return Target(
            model.parameters, model.negative_log_posterior, partial(model.objective, data=data), data
        )

    rivals = [each.position for each in found.others]
    target = target_of(model.data(model.everything))
    sampler = Sampler(target, found.best, model.settings.mcmc, stream, rivals=rivals)
    if sampler.has_rivals:
        return None
    for posterior in sampler.lengthening():
        if check_divergences(posterior.diverged).status == "failed":  # longer chains would not mend that
            return None
    return (sampler, target_of, posterior) if none_failed(posterior.health) else None


def _transported(model: Model, found: Found, stream: Stream) -> Sampled:
    transport = Transport(model, found.best.position)
    target, mode = transport.target(model.data(model.everything)), transport.mode_near(found.best.position)
    rivals = [transport.start(each.position) for each in found.others]
    sampler = Sampler(target, mode, model.settings.mcmc, stream, rivals=rivals)
    # Steps that suit most of the posterior can be too long for where the process SD is least.
    for _ in range(_HALVINGS):
        if not next(sampler.lengthening()).diverged.any():
            break
        sampler.halve_steps()
    return sampler, transport.target, sampler.run()


def _check_refits(refits: Sequence[Posterior]) -> Iterator[Check]:
    """Each refit's chains are too short to judge alone, so R-hat is the root mean square of theirs."""
    if not refits:
        return
    r_hat = np.sqrt(np.mean([each.mixing[0] ** 2 for each in refits], axis=0))
    worst, (limit, failing) = int(r_hat.argmax()), _REFIT_R_HAT
    found = f"Within refits the largest is {r_hat[worst]:.3f}, for {refits[0].names[worst]} (limit {limit})."
    if r_hat[worst] <= limit:
        yield Check("r_hat", "passed", found)
    else:
        advice = "Raise mcmc.samples and mcmc.warmup."
        yield Check("r_hat", "warning" if r_hat[worst] <= failing else "failed", f"{found} {advice}")
    diverged = check_divergences(np.array([each.diverged for each in refits]))
    yield replace(diverged, message=f"In the refits, {diverged.message}")
