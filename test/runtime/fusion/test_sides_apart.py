import numpy as np
import pytest
from walks import walk

from gait_perception.methods import registry
from gait_perception.runtime.fusion.phase import PhaseFusion, PhaseFusionParameters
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
        phases += [s for name, s in results if name == "gait_phase"]
    apart = "half a stride apart" in pipeline.statuses(now)[-1].message
    lately = [each["left/phase"] for each in phases if each.time > now - 1.5]
    assert lately and apart == (not any(lately)) == (swapped and not cured)


@pytest.mark.parametrize(
    ("agreeing", "answered"), [(("exo", "foot"), True), (("exo", "mode"), False), (("exo",), False)]
)
def test_a_source_on_the_wrong_side_hides_no_source_that_other_sensors_confirm(agreeing, answered):
    declaration = registry.fusions()[0]
    fusion = PhaseFusion(PhaseFusionParameters(), Models(), **declaration.arguments)
    times = np.arange(0, 8, 0.01)
    legs = 1.0 + ((times[:, None] + (0, 0.5)) % 1 > 0.6)

    def rows(phases):
        return [
            (t, t, *p, 0.99, 0.99, *[np.nan] * 6)
            for t, p in zip(times, phases.tolist(), strict=True)
        ]

    block = {f"{name}/gait_phase": rows(legs) for name in agreeing}
    fused = fusion.process(block | {"skeleton/gait_phase": rows(legs[:, ::-1])}, 8)["gait_phase"]
    late = np.array([row[:4] for row in fused if row[0] > 4])
    expected = legs[np.searchsorted(times, late[:, 0])] * answered
    assert len(late) > 50 and (late[:, 2:] == expected).all()
