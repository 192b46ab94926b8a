import pytest
from roads import freeway

from mesa_traffic import InputError
from mesa_traffic.scenario.files import builtin_scenarios
from mesa_traffic.scenario.load import load


@pytest.mark.parametrize("name", builtin_scenarios())
def test_the_shipped_scenarios_have_none(name):
    assert load(name).notes == ()


@pytest.mark.parametrize("law", ["arz", "first-order"])
def test_switching_the_law_tells_of_the_new_capacity(law):
    (note,) = load(freeway(), {"driver.law": law}).notes
    assert "does not use driver.time_gap" in note and "3600 veh/h" in note  # 30 m/s / (4 x 7.5 m)
    assert load(freeway(), {"driver.law": law, "traffic.diagram": "triangular"}).notes == ()


def test_a_key_without_effect_is_named():
    keys = {"driver.relaxation_time": "2 s"}
    assert load(freeway(), keys).notes == ("the law idm-plus does not use driver.relaxation_time.",)
    assert load(freeway(model="arz"), keys).notes == ()
    (note,) = load(freeway(model="arz"), {"driver.noise": "0.1 m/s^2"}).notes
    assert "driver.noise has no effect" in note


def test_the_published_scheme_tells_what_its_rounding_loses():
    def published(density, **keys):
        return load(freeway(traffic={"initial_density": density}, coupling={"scheme": "published"}), keys)

    assert published("20 veh/km").notes == published("0 veh/km", model="complete").notes == ()
    assert "leaves out 33 %" in published("15 veh/km").notes[0]
    assert "leaves out 100 %" in published("9 veh/km").notes[0]
    for keys in ({"model": "complete"}, {"coupling.activate_all_at_start": True}):
        with pytest.raises(InputError, match=r"coupling\.scheme.*no cell holds one.*Lengthen the cells"):
            published("9 veh/km", **keys)
