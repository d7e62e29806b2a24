from hypothesis import given

from smgym.evaluation.labels import new_label, scenario_of
from smgym.model.options import EnvOptions
from tests.scenarios import small_scenarios


@given(small_scenarios())
def test_a_label_holds_any_scenario_exactly(scenario):
    assert scenario_of(new_label(scenario, scenario.privacy_weight, EnvOptions())) == scenario
