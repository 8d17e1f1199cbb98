"""How many tags each animal had, and animals that are followed through several releases. Data are simulated."""

import numpy as np
import pandas as pd
import pytest

import sharkstock as sk

RATES = {"mortality": 0.15, "shedding": 0.3, "reporting": 1, "draws": 5}


def simulate(tags, seed, count=4000):
    """F is 0.2 a year."""
    random = np.random.default_rng(seed)
    released, caught = random.uniform(2001, 2003, count), random.exponential(1 / 0.2, count)
    kept = (random.exponential(1 / 0.3, (tags, count)) > caught).sum(axis=0)
    back = (kept > 0) & (caught < random.exponential(1 / 0.15, count)) & (released + caught < 2006)
    return pd.DataFrame(
        {
            "tag": [f"{seed}-{number}" for number in range(count)],
            "release_date": released,
            "recapture_date": np.where(back, released + caught, np.nan),
            "recapture_tags": kept * back,
        }
    )


def test_double_tags_on_one_species_say_nothing_of_another():
    both = pd.concat([simulate(2, 1).assign(species="dusky"), simulate(1, 2).assign(species="sandbar")])
    apart = sk.estimate_tag_mortality(both, by="species", **RATES)
    chosen = sk.estimate_tag_mortality(both, where={"species": "sandbar"}, **RATES)
    found = [apart.row("f", species="dusky"), apart.row("f", species="sandbar"), chosen.row("f")]
    assert [row["estimate"] for row in found] == pytest.approx([0.2] * 3, rel=0.08)
    assert len(apart.warnings) == 1
    assert apart.warnings[0].startswith("dusky")
    assert not chosen.warnings


def test_a_table_of_recaptures_may_count_them_under_a_plain_name():
    tags = simulate(2, 1)
    returns = tags.dropna()[["tag", "recapture_date", "recapture_tags"]].set_axis(
        ["tag", "date", "tags"], axis=1
    )
    result = sk.estimate_tag_mortality(tags[["tag", "release_date"]], recaptures=returns, **RATES)
    assert result.row("f")["estimate"] == pytest.approx(0.2, rel=0.08)


def test_a_recapture_with_more_tags_than_it_was_given_is_named():
    tags = simulate(2, 1, 300).assign(release_tags=2)
    row = tags.index[tags["recapture_tags"] == 2][3]
    tags.loc[row, "release_tags"] = 1
    for result in (
        sk.estimate_tag_mortality(tags, **RATES),
        sk.fit_shedding(tags.dropna(), models="continuous", intervals="asymptotic"),
    ):
        assert any("more tags than" in each and f"row {row}," in each for each in result.warnings)


def test_an_animal_that_is_released_again_may_die_of_its_capture():
    """Captures are 0.6 a year, all are let go, and half of those die."""
    random, spells = np.random.default_rng(3), []
    start, tag, alive = random.uniform(2001, 2002, 4000), np.arange(4000), True
    while len(tag):
        wait = random.exponential(1 / 0.6, len(tag))
        back = alive & (wait < random.exponential(1 / 0.15, len(tag))) & (start + wait < 2005)
        end = np.where(back, start + wait, np.nan)
        spells.append(pd.DataFrame({"tag": tag, "release_date": start, "recapture_date": end}))
        start, tag, alive = end[back], tag[back], random.random(back.sum()) < 0.5
    tags, rates = pd.concat(spells), RATES | {"shedding": 0}
    assert any("released again" in each for each in sk.estimate_tag_mortality(tags, **rates).warnings)
    tags["recapture_fate"] = np.where(tags["recapture_date"].notna(), "let go", None)
    result = sk.estimate_tag_mortality(tags, released_alive="let go", post_capture_mortality=0.5, **rates)
    assert result.row("f")["estimate"] == pytest.approx(0.3, rel=0.06)


def test_a_fate_that_is_nearly_a_listed_one_is_not_a_death_in_silence():
    tags = simulate(1, 1, 200)
    fates = np.resize(["released", "Released alive", "relased", "retained"], len(tags))
    tags["recapture_fate"] = np.where(tags["recapture_date"].notna(), fates, None)
    warnings = sk.estimate_tag_mortality(tags, released_alive="released", **RATES).warnings
    assert {each.split("'")[1] for each in warnings if "count as deaths" in each} == {
        "Released alive",
        "relased",
    }


def test_no_recapture_still_leaves_the_capture_rate_an_upper_limit():
    tags = simulate(1, 1, 200).assign(recapture_date=np.nan, recapture_fate=None)
    result = sk.estimate_tag_mortality(tags, released_alive="released", **RATES)
    assert result.row("capture_rate")["upper"] == pytest.approx(result.row("f")["upper"])
    assert result.row("f")["upper"] > 0
