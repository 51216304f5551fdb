"""The one place where sensors' faults are caught, live and in replay alike.

A sample passes its driver's translation, then its input's gate. The gates also tell what they see
to the checks that compare sensors: `Clocks`, `Legs` and `Feet`. What is certain is mended, what
is surely wrong is withheld, and what is in doubt lowers the confidence.
"""

from gait_perception.core.samples import Sample
from gait_perception.core.topics import INPUT_OF, SENSORS, SIDES, Kind
from gait_perception.runtime.intake.clocks import Clocks
from gait_perception.runtime.intake.depth import DepthGate
from gait_perception.runtime.intake.drivers import Drivers
from gait_perception.runtime.intake.force import Feet, ForceGate
from gait_perception.runtime.intake.gate import Gate
from gait_perception.runtime.intake.imu import ImuGate
from gait_perception.runtime.intake.joints import JointGate
from gait_perception.runtime.intake.legs import Legs
from gait_perception.settings.config import Config


class Intake:
    """A gate for every sensor input."""

    def __init__(self, config: Config) -> None:
        self._drivers = Drivers(config)
        feet = Feet()
        legs = Legs(feet.lifted_at)
        self.joints = JointGate("joint_states", config, legs)

        def gate(name: str, kind: Kind) -> Gate:
            if kind is Kind.IMU:
                return ImuGate(name, config, legs)
            if kind is Kind.FORCE:
                return ForceGate(name, config, feet)
            if kind is Kind.DEPTH:
                return DepthGate(name, config)
            return self.joints if kind is Kind.JOINTS else Gate(name)

        self.gates = {name: gate(name, kind) for name, kind in SENSORS.items()}
        for side in SIDES:
            gauge = self.gates[f"crutch/{side}/strain"]
            assert isinstance(gauge, ForceGate)
            gauge.shaft = self.gates[f"crutch/{side}/imu"]
        self._routes = {
            topic: self.gates[config.calibration.across(name)] for topic, name in INPUT_OF.items()
        }
        self._clocks = Clocks(self.gates.values())

    def admit(
        self, topic: str, sample: Sample, now: float, clock: float
    ) -> tuple[Gate, Sample | None]:
        """A topic's gate, and the sample as estimators may use it, if at all.

        `now` is steady time, and `clock` the sample's arrival by the clock that stamps should show.
        """
        if now >= self._clocks.due:
            self._clocks.settle(now)
        gate = self._routes[topic]
        translated = self._drivers.translate(topic, sample)
        return gate, None if translated is None else gate.admit(translated, now, clock)
