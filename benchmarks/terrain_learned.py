"""Whether a small learned classifier reads the height profile better than the thresholds do.

    python -m benchmarks terrain_learned DATA/scenes_* DATA/depth_stairs [--count N]

A network and boosted trees learn from simulated sites, and are scored on other sites and on real
frames. They get the same profile and floor as the thresholds, and answer only when the floor is
established. All three are scored frame by frame, with no smoothing over time.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.common import print_table
from benchmarks.terrain_sites import Kept, scenes, share
from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.methods.terrain.blocks import block_features
from gait_perception.methods.terrain.declaration import DEPTH, IMU, TerrainParameters
from gait_perception.methods.terrain.geometric import Geometric
from gait_perception.methods.terrain.profile import CORRIDOR, Profile
from gait_perception.methods.terrain.stretches import RAMPS, STAIRS
from gait_perception.recordings.replay import clean

TRAINING_SEED, TEST_SEED = 100, 5000


def features(profile: Profile) -> Array:
    """For each bin: the ground's rise, the highest thing on it, and how many lanes lie apart."""
    ground = profile.heights
    above = np.nan_to_num(profile.tops - ground)
    rise = np.nan_to_num(np.diff(ground)).clip(-0.3, 0.3)
    near = np.nan_to_num(ground - ground[min(profile.first, len(ground) - 1)]).clip(-0.6, 0.6)
    highest = above[CORRIDOR].max(axis=0).clip(0, 0.5)
    apart = (np.abs(above) > 0.05).mean(axis=0)
    return np.concatenate([rise, near, highest, apart, profile.seen])


def examples(recordings: Iterable[tuple[str, Kept]]) -> tuple[Array, Array, Array, Array]:
    """For each frame on a floor: features, the truth, the thresholds' answer, the scene's kind."""
    rows = []
    for _, recording in recordings:
        method, truth = Geometric(TerrainParameters()), recording.truth()["terrain"]
        for _, sample in clean(recording, (DEPTH, IMU)):
            if isinstance(sample, Imu):
                method.update_imu(sample)
            elif isinstance(sample, Depth):
                view = method.view(sample)
                method.classify(sample, view, block_features(view.z)[0])
                if method.last and method.last[1].doubt_distance:
                    profile, reading = method.last
                    true = truth["terrain"][np.abs(truth.time - sample.time).argmin()]
                    answer = method.ahead(reading).kind
                    rows.append((features(profile), true, answer, truth["terrain"].max()))
    x, true, thresholds, kind = map(np.array, zip(*rows, strict=True))
    return x, true, thresholds, kind


def main() -> None:
    """Train, then score."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", type=Path, help="folders of real recordings")
    parser.add_argument("--count", type=int, default=30, help="of training sites of each kind")
    args = parser.parse_args()
    x, true, _, _ = examples(scenes([], range(TRAINING_SEED, TRAINING_SEED + args.count)))
    network = MLPClassifier((64, 32), alpha=0.01, max_iter=60, random_state=0)
    models = {
        "network": make_pipeline(StandardScaler(), network),
        "boosted trees": HistGradientBoostingClassifier(
            max_iter=60, max_features=0.3, random_state=0
        ),
    }
    for model in models.values():
        model.fit(x[true > 0], true[true > 0])
    tests = {"simulated": scenes([], range(TEST_SEED, TEST_SEED + 20))}
    tests |= {"real": scenes(args.data, range(0))} if args.data else {}
    rows = []
    for source, recordings in tests.items():
        x, true, thresholds, kind = examples(recordings)
        answers = {"thresholds": thresholds} | {name: m.predict(x) for name, m in models.items()}
        for name, given in answers.items():
            right, hazard = true == given, true > Mode.LEVEL
            false = np.isin(given, (*STAIRS, *RAMPS)) & (given != kind)
            shares = right[true == Mode.LEVEL], right[hazard], given[hazard] == Mode.LEVEL, false
            rows.append([source, name, *map(share, shares)])
    header = ["Frames", "Reader", "Level right", "Hazard named", "Called level"]
    print_table([*header, "False stairs or ramp"], rows)


if __name__ == "__main__":
    main()
