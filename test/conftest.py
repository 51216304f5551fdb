import os
from pathlib import Path

import pytest

# Before anything imports rclpy: no test may discover, or be discovered by, another machine.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ.pop("ROS_STATIC_PEERS", None)
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

DATA = Path(os.environ.get("GAIT_PERCEPTION_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """data("leg_imu") is that public data set's folder; the test skips if it is absent."""

    def folder(name):
        if not (DATA / name).is_dir():
            pytest.skip(f"the data set {name} is absent (set GAIT_PERCEPTION_DATA)")
        return DATA / name

    return folder
