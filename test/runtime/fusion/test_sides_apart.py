import pytest
from walks import walk

from gait_perception.methods import registry
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.settings.calibration import Calibration
from gait_perception.settings.config import Config
from gait_perception.simulation.faults import exchanged

INSOLES = ("foot/left/force", "foot/right/force")


@pytest.mark.parametrize(("swapped", "cured"), [(False, False), (True, False), (True, True)])
def test_insoles_on_the_wrong_feet_are_named_until_the_calibration_has_the_cure(swapped, cured):
    samples = walk("joints").samples + exchanged(walk("force").samples, INSOLES * swapped)
    config = Config(calibration=Calibration(exchanged={"force": cured}))
    pipeline = Pipeline(registry.declarations(["exo"]), config, Models())
    phases = []
    for topic, sample, now in sorted(samples, key=lambda each: each.arrival)[:2000]:
        results = pipeline.receive(topic, sample, now, now)
        phases += [s["left/phase"] for name, s in results if name == "gait_phase"]
    apart = "half a stride apart" in pipeline.statuses(now)[-1].message
    assert apart == (not any(phases[-150:])) == (swapped and not cured)
