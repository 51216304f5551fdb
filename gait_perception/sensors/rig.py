"""All of a wearer's sensors, as the pipeline and `doctor` see them."""

from gait_perception.core.samples import Sample, Unreadable
from gait_perception.core.topics import INPUT_OF, LEG_JOINTS, SENSORS
from gait_perception.sensors.body import BodySensors
from gait_perception.sensors.devices import Checked, DeviceSensors
from gait_perception.settings.config import Config


class Rig:
    """The checks of every input, and each one's record."""

    def __init__(self, config: Config) -> None:
        self.body, self._devices = BodySensors(config), DeviceSensors(config)
        inputs = self.body.inputs | self._devices.inputs
        self.health = {name: inputs[name] for name in SENSORS}
        self.routes = {t: inputs[config.calibration.across(n)] for t, n in INPUT_OF.items()}
        """The input that each topic feeds."""

    @property
    def usable_joints(self) -> list[str]:
        """The leg joints that are alive and sound."""
        return [name for name in self.body.usable if name in LEG_JOINTS]

    def admit(self, topic: str, sample: Sample, clock: float, now: float) -> list[Checked]:
        """As `DeviceSensors.admit`. A message that could not be decoded may be of any input."""
        if not isinstance(sample, Unreadable):
            return self._devices.admit(topic, sample, clock, now)
        self.routes[topic].refuse_unreadable(now, sample.reason)
        return []
