"""The one place where sensors' faults are caught, live and in replay alike."""

from gait_perception.core.config import Config
from gait_perception.core.intake.depth import DepthGate
from gait_perception.core.intake.force import ForceGate
from gait_perception.core.intake.gate import CLOCK_JUMP_S, Gate
from gait_perception.core.intake.imu import ImuGate
from gait_perception.core.intake.joints import JointGate
from gait_perception.core.samples import Sample
from gait_perception.core.topics import INPUT_OF, SENSORS, Kind


def _gate(name: str, config: Config) -> Gate:
    kind = SENSORS[name]
    if kind is Kind.IMU:
        return ImuGate(name, config)
    if kind is Kind.JOINTS:
        return JointGate(name, config)
    if kind is Kind.FORCE:
        return ForceGate(name, config)
    return DepthGate(name) if kind is Kind.DEPTH else Gate(name)


class Intake:
    """A gate for every sensor input."""

    def __init__(self, config: Config) -> None:
        self.gates = {name: _gate(name, config) for name in SENSORS}
        self._routes = {
            t: (self.gates[name], name.rpartition("/")[0]) for t, name in INPUT_OF.items()
        }
        self._shifts: dict[str, float] = {}

    def admit(
        self, topic: str, sample: Sample, now: float, clock: float
    ) -> tuple[Gate, Sample | None]:
        """A topic's gate, and the sample as estimators may use it, if at all.

        `now` is steady time, and `clock` the time that a stamp would show.
        """
        gate, device = self._routes[topic]
        # A sample without a stamp takes its device's clock, if that is far from ours.
        shift = self._shifts.get(device, 0.0)
        admitted = gate.admit(sample, now, clock + shift)
        if admitted is not None and abs(admitted.time - clock - shift) > CLOCK_JUMP_S:
            self._shifts[device] = admitted.time - clock
        return gate, admitted
