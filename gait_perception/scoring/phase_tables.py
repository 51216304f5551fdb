"""The phase criteria as people read them, for reports and model cards."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gait_perception.scoring.assessment import Table


class Criterion(NamedTuple):
    """How to show one figure."""

    label: str
    pattern: str
    factor: float = 1.0

    def show(self, value: float) -> str:
        """The value with its unit; a dash if it could not be measured."""
        return (
            self.pattern.format(round(value * self.factor, 6) + 0) if math.isfinite(value) else "–"
        )


CRITERIA = {
    "success_rate": Criterion("Success rate", "{:.2%}"),
    "coverage": Criterion("Coverage", "{:.1%}"),
    "success_rate_when_known": Criterion("Success rate when known", "{:.2%}"),
    "standing_success_rate": Criterion("Success rate outside walking", "{:.2%}"),
    "wrong_share": Criterion("Wrong, over 0.1 s from an event", "{:.2%}"),
    "unknown_share": Criterion("Unknown, walking or not", "{:.2%}"),
    "false_events_per_event": Criterion("False events per true event", "{:.2%}"),
    "max_error_width_s": Criterion("Largest error width", "{:.0f} ms", 1000),
    "mean_error_width_s": Criterion("Mean error width", "{:.0f} ms", 1000),
    "unstable_regions": Criterion("Unstable regions", "{:.0f}"),
    "unstable_per_100_strides": Criterion("Unstable regions per 100 strides", "{:.1f}"),
    "faulty_swings": Criterion("Swings missed or extra", "{:.1%}"),
    "median_event_error_s": Criterion("Median event error", "{:.0f} ms", 1000),
    "heel_strike_bias_s": Criterion("Heel strike late by", "{:.0f} ms", 1000),
    "toe_off_bias_s": Criterion("Toe-off late by", "{:.0f} ms", 1000),
    "events_found": Criterion("Events found", "{:.1%}"),
    "median_forecast_error_s": Criterion("Median forecast error", "{:.0f} ms", 1000),
    "cycle_rmse": Criterion("Cycle RMSE", "{:.1%}"),
    "cycle_coverage": Criterion("Cycle coverage", "{:.1%}"),
    "cycle_uneven_steps": Criterion("Cycle stalls or jumps", "{:.2%}"),
    "calibration_error": Criterion("Calibration error", "{:.1%}"),
    "strides": Criterion("Strides", "{:.0f}"),
}
"""By their names in `Tally.figures`."""

BY_SUBJECT = (
    "strides",
    "success_rate",
    "coverage",
    "max_error_width_s",
    "mean_error_width_s",
    "unstable_regions",
    "median_event_error_s",
    "cycle_rmse",
)


def cells(figures: Mapping[str, float], names: Iterable[str]) -> list[str]:
    """These figures as text."""
    return [CRITERIA[name].show(figures[name]) for name in names]


def side_by_side(title: str, columns: Mapping[str, Mapping[str, float]]) -> Table:
    """Every criterion, with a column for each set of figures."""
    rows = [
        [criterion.label, *(criterion.show(figures[name]) for figures in columns.values())]
        for name, criterion in CRITERIA.items()
    ]
    return Table(title, ["", *columns], rows)


def by_row(title: str, kind: str, rows: Mapping[str, Mapping[str, float]]) -> Table:
    """The main criteria, with a row for each subject or source."""
    header = [kind, *(CRITERIA[name].label for name in BY_SUBJECT)]
    return Table(title, header, [[name, *cells(f, BY_SUBJECT)] for name, f in rows.items()])
