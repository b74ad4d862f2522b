"""The satellite study against closed forms, and its README's optimum against dynamic programming."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.trees import close

import availopt as ao

FOLDER = Path(__file__).parents[3] / "studies" / "satellite"
ITEMS = list(csv.DictReader((FOLDER / "items.csv").read_text().splitlines()))
LIFE, DORMANCY, BEST = 7 * 8760, 0.1, 0.9273


def survival(item, spares):
    """With warm standby, the number of failures is negative binomial."""
    waiting = DORMANCY * float(item["fit"]) * 1e-9 * LIFE
    return stats.nbinom.cdf(spares, int(item["needed"]) / DORMANCY, math.exp(-waiting))


def test_every_mode_follows_from_the_items():
    spares = {item["item"]: min(int(item["most_spares"]), 1) for item in ITEMS}
    works = dict.fromkeys((item["function"] for item in ITEMS), 1.0)
    for item in ITEMS:
        works[item["function"]] *= survival(item, spares[item["item"]])
    platform, pointing, data, x_band, ka_band, imager, infrared, sounder = works.values()
    found = ao.load(FOLDER).evaluate(spares=spares).outputs
    instruments = 0.5 * imager * pointing + 0.3 * infrared + 0.2 * sounder
    assert found["end_of_life_return"] == close(
        platform * data * (ka_band + 0.6 * (1 - ka_band) * x_band) * instruments
    )
    some = 1 - (1 - imager * pointing) * (1 - infrared) * (1 - sounder)
    assert found["survival"] == close(platform * data * (1 - (1 - ka_band) * (1 - x_band)) * some)
    assert found["still_nominal"] == close(math.prod(works.values()) / x_band)


def best_return():
    """For each function, the best reliability for each spare mass in steps of 0.1 kg; then their best mix."""
    steps = round(10 * (560 - sum(int(item["needed"]) * float(item["mass"]) for item in ITEMS))) + 1
    best = {item["function"]: np.ones(steps) for item in ITEMS}
    for item in ITEMS:
        own = np.zeros(steps)
        for spares in range(int(item["most_spares"]) + 1):
            own[round(10 * spares * float(item["mass"])) :] = survival(item, spares)
        best[item["function"]] = mixed(best[item["function"]], own, np.multiply)
    downlink = mixed(best["ka_band"], best["x_band"], lambda ka, x: ka + 0.6 * (1 - ka) * x)
    imaging = mixed(best["imager"], best["pointing"], np.multiply)
    instruments = mixed(mixed(0.5 * imaging, 0.3 * best["infrared"], np.add), 0.2 * best["sounder"], np.add)
    service = mixed(mixed(best["platform"], best["data"], np.multiply), downlink, np.multiply)
    return mixed(service, instruments, np.multiply)[-1]


def mixed(first, second, combine):
    return np.array([combine(first[: total + 1], second[total::-1]).max() for total in range(len(first))])


@pytest.mark.slow
def test_the_search_comes_close_to_the_true_optimum():
    assert best_return() == pytest.approx(BEST, abs=5e-5)
    found = ao.load(FOLDER).optimize(seed=1, jobs=1)
    assert found.outputs["mass"] <= 560 + 1e-9
    assert best_return() - 0.0005 < found.outputs["end_of_life_return"] <= best_return() + 1e-12
    assert (found.outputs["survival"], found.outputs["still_nominal"]) == pytest.approx(
        (0.98, 0.84), abs=0.005
    )
    assert found.design["spares"]["x_amplifier"] == 0
