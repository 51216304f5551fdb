"""Draws the README's picture from the recording that `make demo` leaves."""

import sys
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Picture, Values
from gait_perception.methods import registry
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import messages, replay
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Plot
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series

START_S, SHOWN_S, END_S = 1.0, 4.3, 17.0
PICTURES = {"crutch/left/debug/image": "Left crutch", "waist/debug/image": "Waist camera"}
STRIPS = {
    "left leg": ("gait_phase", "left/phase"),
    "right leg": ("gait_phase", "right/phase"),
    "mode": ("locomotion_mode", "mode"),
    "next mode": ("locomotion_mode", "next_mode"),
}
PHASE_COLOURS = [plots.UNKNOWN, "#444444", "#dddddd"]


def main() -> None:
    """Replay with debug pictures on, and write docs/images/demo.png."""
    recording = open_recording(Path(sys.argv[1] if sys.argv[1:] else "out/demo/demo_course.mcap"))
    config = Config().overridden({node: {"debug": True} for node in ("crutch_left", "terrain")})
    pictures, rows = {}, {topic: [] for topic, _ in STRIPS.values()}
    pipeline = Pipeline(registry.declarations(), config, Models())
    stretches = (messages(pipeline, each) for each in replay(recording, pipeline))
    for topic, sample in chain.from_iterable(stretches):
        if sample.time > END_S:
            break
        if isinstance(sample, Picture) and sample.time <= SHOWN_S:
            pictures[topic] = sample.rgb
        elif isinstance(sample, Values) and topic in rows:
            rows[topic].append(sample)
    time = np.arange(START_S, END_S, 0.01)
    held = {topic: Series.of(found, found[0].names).held_at(time) for topic, found in rows.items()}

    def draw(figure: Figure) -> None:
        top, bottom = figure.subfigures(2, height_ratios=(3, 2))
        widths = [pictures[topic].shape[1] / pictures[topic].shape[0] for topic in PICTURES]
        for axes, topic in zip(top.subplots(1, 2, width_ratios=widths), PICTURES, strict=True):
            axes.imshow(pictures[topic])
            axes.set_title(f"{PICTURES[topic]}, at {SHOWN_S:.1f} s")
            axes.set_axis_off()
        strips = bottom.subplots(len(STRIPS), sharex=True)
        for axes, (label, (topic, field)) in zip(strips, STRIPS.items(), strict=True):
            codes = np.nan_to_num(held[topic][field]).astype(int)
            colours = PHASE_COLOURS if "leg" in label else [plots.UNKNOWN, *plots.COLOURS[:7]]
            style = {"cmap": ListedColormap(colours), "vmin": 0, "vmax": len(colours) - 1}
            axes.imshow([codes], extent=(START_S, END_S, 0, 1), aspect="auto", **style)
            axes.set_yticks([0.5], [label])
            axes.grid(False)
            edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
            for first, last in pairwise(edges):
                if "mode" in label and last - first > 130:
                    name = Mode(codes[first]).name.lower().replace("_", " ")
                    axes.text(time[(first + last) // 2], 0.45, name, ha="center", va="center")
        strips[-1].set_xlabel("seconds; dark is stance, light is swing")

    (Path(__file__).parent / "images" / "demo.png").write_bytes(plots.render(Plot("", draw, 4.6)))


if __name__ == "__main__":
    main()
