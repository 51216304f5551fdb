"""The report's pictures, in one style. Matplotlib is imported only when one is rendered."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.scoring.assessment import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442", "#6a3d9a", "#8c564b")
"""After Okabe and Ito: they stay apart for colour-blind readers. Red is kept for errors."""
TRUTH, ERROR, UNKNOWN, OTHER = "#222222", "#d7191c", "#d0d3d8", "#7f8590"
WIDTH_IN, DPI = 9.0, 130

_LABEL_LENGTH = 36
_TIMELINE_COLUMNS = 1000
_TIMELINE_HOLD_S = 0.5
_SIGNAL_POINTS = 20_000
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a recording's name may hold dollar signs
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


def render(plot: Plot) -> bytes:
    """The plot as a PNG file with a palette, whose size does not grow with the data's."""
    from cycler import cycler
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    settings = {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}
    with style.context(settings, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names come in any script
        figure = Figure((WIDTH_IN, plot.height_in), DPI, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        plot.draw(figure)
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    content = io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(content, "PNG")
    return content.getvalue()


@dataclass(frozen=True)
class TimelineRow:
    """One row of a timeline: codes over time, with the truth at the same times if there is one.

    An estimate of 0 or NaN is unknown; a truth of 0 or NaN is not labelled.
    """

    label: str
    time: Array
    estimate: Array
    truth: Array | None = None

    def errors(self) -> Array:
        """Whether each time is labelled and answered otherwise, unknown included."""
        if self.truth is None:
            return np.zeros(len(self.time), bool)
        wrong: Array = (self.truth > 0) & (self.estimate != self.truth)
        return wrong

    def window(self, span_s: float) -> tuple[float, float]:
        """The stretch to show: that with most errors, or without any, with most changes."""
        first, last = float(self.time[0]), float(self.time[-1])
        if last - first <= span_s:
            return first, last
        marks = self.errors()
        if not marks.any():
            marks = np.diff(np.nan_to_num(self.estimate), prepend=0) != 0
        total = np.concatenate([[0], np.cumsum(marks)])
        inside = total[np.searchsorted(self.time, self.time + span_s)] - total[:-1]
        start = float(np.clip(self.time[inside.argmax()] - span_s / 20, first, last - span_s))
        return start, start + span_s


def timeline(
    title: str,
    tracks: Sequence[TimelineRow],
    codes: type[IntEnum],
    span_s: float = 30.0,
    most: int = 6,
) -> Plot:
    """Estimates below their truth, errors in red. `codes` is Phase, Mode or Direction.

    Pass every recording's tracks: of more than `most`, an even choice from the worst to the best
    is shown, and of each the `span_s` seconds with most errors.
    """
    shown = [track for track in tracks if len(track.time) > 1]
    if len(shown) > most:
        title += f" ({most} of {len(shown)}"
        title += ", from worst to best)" if any(t.truth is not None for t in shown) else ")"
        shown.sort(key=lambda track: -track.errors().mean())
        shown = [shown[round(i)] for i in np.linspace(0, len(shown) - 1, most)]

    def draw(figure: "Figure") -> None:
        from matplotlib.patches import Patch

        palette = [UNKNOWN, *(*COLOURS, OTHER)[: len(codes) - 1], ERROR, "#ffffff"]
        names = [*(code.name.lower().replace("_", " ") for code in codes), "error"]
        used: set[int] = set()
        for track, axes in zip(shown, _grid(figure, len(shown), 1), strict=False):
            used |= _draw_track(axes, track, span_s, palette)
        figure.axes[-1].set_xlabel("time from the start (s)")
        keys = [Patch(color=palette[i], label=names[i]) for i in sorted(used) if i < len(names)]
        figure.legend(handles=keys, loc="outside upper right", ncols=max(1, len(keys)))

    return Plot(title, draw, 0.6 + sum(0.7 if t.truth is None else 1.0 for t in shown))


def _draw_track(axes: "Axes", track: TimelineRow, span_s: float, palette: list[str]) -> set[int]:
    """Draw strips of palette indices, the last two being error and blank; return those used."""
    from matplotlib.colors import to_rgb

    error, blank = len(palette) - 2, len(palette) - 1
    start, end = track.window(span_s)
    ticks = np.linspace(start, end, _TIMELINE_COLUMNS)
    newest = np.searchsorted(track.time, ticks, side="right") - 1
    strips = {"estimate": np.nan_to_num(track.estimate[newest])}
    if track.truth is not None:
        strips = {
            "truth": np.where(track.truth[newest] > 0, track.truth[newest], blank),
            **strips,
            "error": np.where(track.errors()[newest], error, blank),
        }
    image = np.clip(np.array(list(strips.values())), 0, blank).astype(int)
    image[:, ticks - track.time[newest] > _TIMELINE_HOLD_S] = blank
    origin = track.time[0]
    extent = (start - origin, max(end, start + 1e-3) - origin, len(strips) - 0.5, -0.5)
    colours = np.array([to_rgb(colour) for colour in palette])
    axes.imshow(colours[image], aspect="auto", interpolation="nearest", extent=extent)
    for row in range(1, len(strips)):
        axes.axhline(row - 0.5, color="white", linewidth=2)
    axes.set_yticks(range(len(strips)), list(strips))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    axes.set_title(_short(track.label, 2 * _LABEL_LENGTH), pad=3)
    return set(np.unique(image).tolist())


def confusion(title: str, truth: Array, estimate: Array, codes: type[IntEnum]) -> Plot:
    """The share of each true code that got each answer. A truth of 0 or NaN is left out."""
    size = len(codes)
    labelled = (truth > 0) & (truth < size)
    answers = np.clip(np.nan_to_num(estimate[labelled]), 0, size - 1)
    cells = (truth[labelled] * size + answers).astype(int)
    counts = np.bincount(cells, minlength=size * size).reshape(size, size)
    rows = [code for code in codes if counts[code].any()]
    columns = [
        code for code in (*list(codes)[1:], codes(0)) if code in rows or counts[:, code].any()
    ]

    def draw(figure: "Figure") -> None:
        (axes,) = _grid(figure, min(1, len(rows)), 1)
        if not rows:
            return
        shown = counts[np.ix_(rows, columns)]
        shares = shown / shown.sum(axis=1, keepdims=True)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect=min(0.4, len(columns) / 12 + 0.15))
        for (row, column), share in np.ndenumerate(shares):
            if shown[row, column]:
                colour = "white" if share > 0.55 else TRUTH
                axes.text(column, row, f"{share:.1%}", ha="center", va="center", color=colour)
        names = {code: code.name.lower().replace("_", " ") for code in codes}
        axes.set_xticks(range(len(columns)), [names[code] for code in columns])
        axes.set_yticks(range(len(rows)), [f"{names[c]} ({counts[c].sum():,})" for c in rows])
        axes.set(xlabel="estimate", ylabel="truth (count)")
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        axes.grid(False)

    return Plot(title, draw, 0.8 + 0.42 * max(2, len(rows)))


def coverage(title: str, answers: Mapping[str, tuple[Array, Array]]) -> Plot:
    """Accuracy against the share answered, as the least confident answers are refused.

    Each line takes `(confidence, correct)` for every labelled frame; a confidence of 0 or NaN is
    a refusal already. A dot marks where nothing more is refused.
    """

    def draw(figure: "Figure") -> None:
        (axes,) = _grid(figure, 1, 1)
        for index, (label, (confidence, correct)) in enumerate(answers.items()):
            share, accuracy = accuracy_by_coverage(confidence, correct)
            style: Any = {
                "color": _colour(label, index),
                "marker": "o",
                "markevery": slice(-1, None),
            }
            axes.plot(100 * share, 100 * accuracy, label=_short(label), clip_on=False, **style)
        axes.set(xlabel="frames answered (%)", ylabel="answers that are right (%)", xlim=(0, 100))
        _legend(figure)

    return Plot(title, draw, 2.8)


def accuracy_by_coverage(confidence: Array, correct: Array) -> tuple[Array, Array]:
    """The share answered and its accuracy, at up to 100 thresholds that ties do not straddle."""
    answered = np.flatnonzero(confidence > 0)
    order = answered[np.argsort(-confidence[answered])]
    if not len(order):
        return np.empty(0), np.empty(0)
    ends = np.flatnonzero(np.diff(confidence[order], append=-np.inf)) + 1
    ends = ends[np.unique(np.searchsorted(ends, np.linspace(0.02, 1, 100) * len(order)))]
    return ends / len(confidence), np.cumsum(correct[order])[ends - 1] / ends


def histogram(title: str, samples: Mapping[str, Array], xlabel: str) -> Plot:
    """Distributions side by side, in the unit that `xlabel` names. The end bins hold the tails."""

    def draw(figure: "Figure") -> None:
        finite = {label: np.asarray(v, float)[np.isfinite(v)] for label, v in samples.items()}
        finite = {label: values for label, values in finite.items() if len(values)}
        (axes,) = _grid(figure, min(1, len(finite)), 1)
        if not finite:
            return
        edges = _bin_edges(np.concatenate(list(finite.values())))
        for index, (label, values) in enumerate(finite.items()):
            counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges)
            text = f"{_short(label)} (median {np.median(values):.3g}, n = {len(values):,})"
            shares, colour = 100 * counts / len(values), _colour(label, index)
            axes.stairs(shares, edges, fill=True, color=colour, alpha=0.25)
            axes.stairs(shares, edges, color=colour, linewidth=1.4, label=text)
        axes.set(xlabel=xlabel, ylabel="share (%)")
        _legend(figure, 2)

    return Plot(title, draw, 2.6)


def _bin_edges(values: Array) -> Array:
    """Up to 40 bins over the middle 99%, each a whole number of any sampling step."""
    low, high = np.quantile(values, [0.005, 0.995], method="nearest")
    steps = np.diff(np.unique(np.round(values, 3)))
    step = float(np.median(steps)) if len(steps) else 1.0
    width = step * max(1, math.ceil((high - low) / min(40, 1.5 * len(values) ** 0.5) / step))
    edges: Array = low - step / 2 + width * np.arange(int((high - low + step / 2) / width) + 2)
    return edges


def mean_curves(
    title: str,
    panels: Mapping[str, Mapping[str, Array]],
    ylabel: str,
    xlabel: str = "gait cycle (%)",
) -> Plot:
    """Mean and standard deviation of cycles: `panels[name][line]` is (cycles, points) over 0-100%.

    A line called "truth" is black.
    """
    columns = 2 if len(panels) == 4 else min(3, max(1, len(panels)))

    def draw(figure: "Figure") -> None:
        grid = _grid(figure, len(panels), columns)
        for (name, lines), axes in zip(panels.items(), grid, strict=False):
            for index, (label, cycles) in enumerate(lines.items()):
                if len(cycles):
                    known = np.ma.masked_invalid(cycles)
                    mean, spread = known.mean(axis=0), known.std(axis=0)
                    x, colour = np.linspace(0, 100, len(mean)), _colour(label, index)
                    axes.fill_between(x, mean - spread, mean + spread, fc=colour, alpha=0.15)
                    axes.plot(x, mean, color=colour, label=_short(label))
            axes.set(title=_short(name), xlim=(0, 100))
        figure.supxlabel(xlabel, fontsize=9)
        figure.supylabel(ylabel, fontsize=9)
        _legend(figure)

    return Plot(title, draw, 0.6 + 2.1 * max(1, math.ceil(len(panels) / columns)))


def signals(
    title: str,
    panels: Mapping[str, Mapping[str, tuple[Array, Array]]],
    ylabel: str,
    xlabel: str = "time (s)",
) -> Plot:
    """Stacked line plots: `panels[name][line]` is (x, y). A line called "truth" is black."""

    def draw(figure: "Figure") -> None:
        for (name, lines), axes in zip(panels.items(), _grid(figure, len(panels), 1), strict=False):
            for index, (label, (x, y)) in enumerate(lines.items()):
                step = 1 + len(x) // _SIGNAL_POINTS
                axes.plot(x[::step], y[::step], color=_colour(label, index), label=_short(label))
            axes.set(title=_short(name, 2 * _LABEL_LENGTH), ylabel=ylabel)
        figure.axes[-1].set_xlabel(xlabel)
        _legend(figure)

    return Plot(title, draw, 0.7 + 1.6 * max(1, len(panels)))


def _grid(figure: "Figure", count: int, columns: int) -> list["Axes"]:
    """`count` axes in rows; for none, one that says there is nothing to show."""
    if count:
        rows = math.ceil(count / columns)
        return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    axes = figure.add_subplot()
    axes.text(0.5, 0.5, "nothing to show", ha="center", color="#777777")
    axes.set_axis_off()
    return [axes]


def _legend(figure: "Figure", columns: int = 4) -> None:
    """One legend above all the axes, naming each label once."""
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    if keys:
        figure.legend(list(keys.values()), list(keys), loc="outside upper right", ncols=columns)


def _colour(label: str, index: int) -> str:
    return TRUTH if label == "truth" else COLOURS[index % len(COLOURS)]


def _short(label: str, length: int = _LABEL_LENGTH) -> str:
    """A label that fits, keeping both ends, and without characters that a font cannot take."""
    label = "".join(letter if letter.isprintable() else "?" for letter in label)
    return label if len(label) <= length else f"{label[: length // 2]}…{label[1 - length // 2 :]}"
