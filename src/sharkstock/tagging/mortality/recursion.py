"""Tags at large and their recaptures, step by step (McAuley et al. 2005, §4.2.5; Tobin et al. 2014)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sharkstock.core.draws import Stream, draws_of
from sharkstock.tagging.mortality.releases import Releases
from sharkstock.tagging.mortality.settings import OLDEST, TagMortalitySettings


@dataclass(frozen=True)
class TaggedPopulation:
    """The tagged population, by draw first. Losses are natural deaths and shed tags."""

    at_large: np.ndarray  # by step and age, at the start of the step
    caught: np.ndarray  # by step, age and fleet, raised for non-reporting; survivors are one more fleet
    losses: np.ndarray  # by step and age, per step


class TagRecursion:
    """Follows the tags with the central inputs or, given a stream, with their draws.

    An animal is known while it keeps any of its n tags, each of which stays on with a chance of Q. That chance
    is 1 − (1 − Q)ⁿ = Σₖ (−1)ᵏ⁺¹ C(n, k) Qᵏ, or 2Q − Q² for two. Each power of Q is followed as a pool of its own.
    """

    def __init__(self, tags: Releases, settings: TagMortalitySettings, stream: Stream | None = None) -> None:
        from scipy.special import comb

        self.tags, self.settings = tags, settings
        count = stream.draws if stream else None

        values = partial(draws_of, count=count)
        self.mortality = settings.mortality.schedule(np.arange(tags.last_age + 1), count)
        self.shedding, self.retention = values(tags.shedding.rate), values(tags.shedding.retention)
        self.survival, self.dying = values(settings.release_survival), values(settings.post_capture_mortality)
        self.reporting = np.column_stack([values(rate) for rate in tags.reporting])
        inputs = [self.mortality, self.shedding, self.retention, self.survival, self.dying, self.reporting]
        self.powers = np.arange(1, tags.tag_count.max() + 1)[:, None]
        self.coefficients = -((-1.0) ** self.powers) * comb(tags.tag_count, self.powers)
        self.ages = []  # by draw and distinct length, which is far smaller than by draw and animal
        for curve, animals in tags.curves:
            lengths, which = np.unique(tags.lengths[animals], return_inverse=True)
            ages = np.atleast_2d(curve.age(lengths, count)).clip(0, OLDEST + 1)
            self.ages.append((animals, which, ages))
            inputs.append(ages.sum(axis=1))
        self.usable = np.isfinite(np.column_stack(inputs)).all(axis=1)
        self.birthdays = (tags.starts - (settings.birthday_month - 1)) // 12

    def _entry_ages(self, draw: int, entry: np.ndarray) -> np.ndarray:
        """An animal was born on the birthday nearest the date that its length suggests."""
        tags, ages = self.tags, np.zeros(len(entry))
        for animals, which, by_length in self.ages:
            ages[animals] = by_length[draw, which]
        since_birthday = (tags.released - (self.settings.birthday_month - 1)) / 12
        cohort = np.minimum(np.round(since_birthday - ages), np.floor(since_birthday))
        return (self.birthdays[entry] - cohort).clip(0, tags.last_age).astype(int)

    def _retention_terms(
        self, draw: int, months: np.ndarray, animals: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """By pool k and animal, (−1)ᵏ⁺¹ C(n, k) Qᵏ, with Q = immediate retention × exp(−shedding × months / 12)."""
        kept = self.retention[draw] * np.exp(-self.shedding[draw] * months / 12)
        return self.coefficients[:, animals] * np.maximum(kept, 1e-30) ** self.powers

    def _entries(self, draw: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Tags joining and leaving by pool, step and age, and raised recaptures by step, age and fleet."""
        tags, steps, ages = self.tags, len(self.tags.starts), self.tags.last_age + 1
        entry = tags.entry.clip(max=steps - 1)
        age, raised = self._entry_ages(draw, entry), weights / self.reporting[draw, tags.reported_at]
        start, monthly = tags.starts[entry], self.mortality[draw, age] / 12
        from_release = self.settings.at_risk == "after_mixing" and tags.step_months == 1
        origin = tags.released if from_release else start
        pools = self._retention_terms(draw, start - origin)
        survival = np.where(tags.again, 1 - self.dying[draw], self.survival[draw])
        alive = weights * survival * np.exp(-monthly * (start - origin))
        if from_release:
            early = np.flatnonzero(tags.exit < tags.entry)
            known = self._retention_terms(draw, (tags.caught - origin)[early], early).sum(axis=0)
            alive[early] -= raised[early] / known * np.exp(-monthly[early] * (start - tags.caught)[early])
        back = np.flatnonzero((tags.exit >= tags.entry) & (tags.exit < steps))
        exit, raised = tags.exit[back], raised[back]
        aged = (age[back] + self.birthdays[exit] - self.birthdays[entry[back]]).clip(max=tags.last_age)
        shares = self._retention_terms(draw, tags.starts[exit] - origin[back], back)

        def tally(cells: np.ndarray, by_pool: np.ndarray) -> np.ndarray:
            sums = [np.bincount(cells, each, steps * ages) for each in by_pool]
            return np.array(sums, float).reshape(-1, steps, ages)

        caught = np.zeros((steps, ages, max(len(tags.fleets), 1) + 1))
        died = raised * np.where(tags.let_go[back], self.dying[draw], 1)
        np.add.at(caught, (exit, aged, tags.fleet[back]), died)
        np.add.at(caught[..., -1], (exit, aged), raised - died)
        joined = tally(entry * ages + age, pools * alive * (tags.entry < steps))
        return joined, tally(exit * ages + aged, raised * shares / shares.sum(axis=0)), caught

    def follow(self, draws: np.ndarray, generator: np.random.Generator | None = None) -> TaggedPopulation:
        """With a generator, each draw weights the animals afresh: the Bayesian bootstrap."""
        count, entries = len(self.tags.entry), []
        for draw in draws:
            weights = generator.standard_exponential(count) if generator else np.ones(count)
            entries.append(self._entries(draw, weights / weights.mean()))
        joined, removed, caught = map(np.array, zip(*entries, strict=True))
        years = self.tags.step_months / 12
        natural, shed = self.mortality[draws] * years, self.shedding[draws, None] * years
        pools = [
            _carry_forward(joined[:, pool], removed[:, pool], natural + (pool + 1) * shed, self.birthdays)
            for pool in range(len(self.powers))
        ]
        at_large, shed = np.sum(pools, axis=0), shed[..., None]
        # Those with a tag to spare pass out of sight more slowly than one tag is shed.
        kept = sum(tags * np.exp(-pool * shed) for pool, tags in enumerate(pools))
        spared = np.divide(kept, at_large, out=np.ones_like(at_large), where=at_large > 0)
        return TaggedPopulation(at_large, caught, natural[:, None] + (shed - np.log(spared.clip(1))).clip(0))


def _carry_forward(
    joined: np.ndarray, caught: np.ndarray, losses: np.ndarray, birthdays: np.ndarray
) -> np.ndarray:
    """Tags at large at the start of each step: n = (n − C) exp(−losses) from the step before, plus those that join.

    Arrays are by draw, step and age; `losses` has no steps. A raised recapture C can exceed the n of a thin age. That n
    stays negative, since setting it to zero would add tags.
    """
    at_large, survival = joined.copy(), np.exp(-losses)
    for step in range(1, len(birthdays)):
        left = (at_large[:, step - 1] - caught[:, step - 1]) * survival
        if birthdays[step] > birthdays[step - 1]:
            at_large[:, step, 1:] += left[:, :-1]
            at_large[:, step, -1] += left[:, -1]
        else:
            at_large[:, step] += left
    return at_large


def solve_baranov(caught: np.ndarray, at_large: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """F per step from Baranov's C = F/Z · n · (1 − exp(−Z)), where Z = F + losses. NaN unless C < n.

    The catch is concave in F, so Newton's steps from below rise to the root without overshooting.
    """
    possible = at_large > caught
    share = np.divide(caught, at_large, out=np.zeros_like(caught), where=possible)
    fishing = -np.log1p(-share)
    for _ in range(100):
        total = np.maximum(fishing + losses, 1e-12)
        dying = -np.expm1(-total) / total
        slope = (losses * dying + (total - losses) * np.exp(-total)) / total
        step = (share - fishing * dying) / slope
        fishing = fishing + step
        if not (np.abs(step) > 1e-10 * (1 + fishing)).any():
            break
    return np.where(possible, fishing, np.nan)
