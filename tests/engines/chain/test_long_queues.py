import pytest

import availopt as ao


@pytest.mark.parametrize(("arrival", "up", "down"), [(0.5, "queue < 3", 1 / 8), (2, "queue < 1499", 3 / 4)])
def test_a_queue_whose_far_end_underflows_is_still_solved(arrival, up, down):
    transitions = {
        "arrive": {"to": "queue", "inhibit": {"queue": 1500}, "delay": f"exponential(rate={arrival})"},
        "serve": {"from": "queue", "delay": "exponential(rate=1)"},
    }
    net = ao.PetriNet(places={"queue": 0}, transitions=transitions, up=up, method="exact")
    assert net.unavailability() == pytest.approx(down, rel=1e-10, abs=0)
