"""The shared plots, metrics.json, report.html and the evaluate command."""

import dataclasses
import io
import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from gait_perception.cli import main
from gait_perception.core.codes import Mode, Phase
from gait_perception.evaluation.evaluate import Entry, Evaluation, write_metrics
from gait_perception.evaluation.report import write_report
from gait_perception.recordings import write_table
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Assessment, Table
from gait_perception.settings.files import share_directory
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

ODD = '<script>"a" & $x^$ 步\udcff'
TIME = np.arange(0, 100, 0.1)
PHASES = 1.0 + (TIME % 1 > 0.6)
NOTHING = np.empty(0)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "plot",
    [
        plots.timeline("", [plots.TimelineRow(ODD, TIME, PHASES * np.nan, PHASES)], Phase),
        plots.timeline("", [plots.TimelineRow("", NOTHING, NOTHING)], Mode),
        plots.confusion("", PHASES, np.roll(PHASES, 1), Phase),
        plots.confusion("", NOTHING, NOTHING, Mode),
        plots.coverage("", {ODD: (PHASES / 2, PHASES > 1), "none": (NOTHING, NOTHING)}),
        plots.histogram("", {ODD: np.array([3.0, np.nan]), "none": NOTHING}, "ms"),
        plots.mean_curves("", {ODD: {"truth": np.ones((1, 9)), "none": NOTHING}}, "degrees"),
        plots.signals("", {ODD: {ODD: (TIME, PHASES)}}, "N"),
    ],
)
def test_plots_take_odd_names_and_no_data(plot):
    picture = Image.open(io.BytesIO(plots.render(plot)))
    assert picture.width == plots.WIDTH_IN * plots.DPI
    assert len(picture.getcolors()) > 1


def test_a_timeline_shows_where_the_errors_are():
    start, end = plots.TimelineRow(
        "", TIME, np.where(abs(TIME - 70) < 2, 0, PHASES), PHASES
    ).window(10)
    assert start < 68 and end > 71
    assert end - start == pytest.approx(10)


def test_coverage_counts_refusals_and_keeps_ties_together():
    confidence, correct = np.array([0.9, 0.9, 0.6, 0.0]), np.array([True, False, True, True])
    share, accuracy = plots.accuracy_by_coverage(confidence, correct)
    assert share.tolist() == [0.5, 0.75]
    assert accuracy == pytest.approx([0.5, 2 / 3])


def test_names_stay_text_and_the_page_needs_no_network(tmp_path):
    picture = plots.signals(ODD, {ODD: {ODD: (TIME, PHASES)}}, "N")
    part = Assessment(ODD, ODD, {}, {ODD: ODD}, [ODD, Table(ODD, [ODD], [[ODD]]), picture])
    evaluation = Evaluation(ODD, [Entry(ODD, ODD, 1.0, (), (f"frozen {ODD}",))], [part])
    write_report(
        tmp_path / "report.html", evaluation, dataclasses.replace(evaluation, assessments=[])
    )
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert f"frozen {ODD[:-1]}" in page.text
    assert all(address.startswith(("#", "data:")) for address in page.addresses)


def test_the_size_is_bounded(tmp_path):
    entries = [
        Entry(f"s{i}_walk", f"s{i}", 9.0, ("gait_phase",), ("late",) * 9) for i in range(3000)
    ]
    tracks = [plots.TimelineRow(entry.name, TIME, PHASES, PHASES) for entry in entries]
    part = Assessment("phase", "Phase", {}, {}, [plots.timeline("Timelines", tracks, Phase)])
    write_report(tmp_path / "report.html", Evaluation("bundled", entries, [part]))
    assert (tmp_path / "report.html").stat().st_size < 200_000
    assert "6 of 3000" in Page(tmp_path / "report.html").text


def test_metrics_are_strict_json(tmp_path):
    figures = {"a": np.float32("nan"), "b": np.array([1.0, np.inf]), 3: (np.int64(2), np.True_)}
    evaluation = Evaluation("bundled", [], [Assessment("phase", "", figures, {})])
    write_metrics(tmp_path / "metrics.json", evaluation)
    metrics = metrics_in(tmp_path)
    assert metrics["format"] == 1
    assert metrics["phase"] == {"a": None, "b": [1.0, None], "3": [2, True]}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    walk = Walk(Person.random(np.random.default_rng(0)), Course([Stand(1), Level(6), Stand(1)]))
    path = tmp_path_factory.mktemp("recordings") / "s1_walk.csv"
    write_table(path, SimulatedRecording(walk, [EncoderRig(walk), ImuRig(walk, ["trunk"])]))
    return path


def test_evaluate_scores_baselines_and_a_second_folder(table, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(plots, "render", lambda plot: b"")
    other = tmp_path / "other"
    other.mkdir()
    shutil.copy(share_directory() / "models/body.onnx", other)
    assert main(["evaluate", str(table), "--out", str(tmp_path), "--compare", str(other)]) == 0
    metrics = metrics_in(tmp_path)
    assert metrics["compared"]["models"] == str(other)
    assert metrics["compared"]["phase"] == metrics["phase"]
    assert "narx" in json.dumps(metrics["phase"])
    assert (tmp_path / "s1_walk/gait_phase.csv").is_file()
    assert str(other) in capsys.readouterr().out
    assert main(["evaluate", str(table), "--out", str(tmp_path), "--no-baselines"]) == 0
    assert "narx" not in json.dumps(metrics_in(tmp_path)["phase"])


def test_without_truth_it_is_a_session_report(table, tmp_path):
    rows = [line.split(",") for line in table.read_text().splitlines()]
    kept = [index for index, name in enumerate(rows[0]) if not name.startswith("truth")]
    bare = tmp_path / "s1_bare.csv"
    bare.write_text("\n".join(",".join(row[index] for index in kept) for row in rows))
    assert main(["evaluate", str(bare), "--out", str(tmp_path / "out")]) == 0
    text = Page(tmp_path / "out/report.html").text.lower()
    assert "session report" in text
    assert "cadence" in text


def test_a_missing_folder_of_models_is_refused_before_any_work(table, tmp_path, capsys):
    assert main(["evaluate", str(table), "--out", str(tmp_path), "--compare", "nowhere"]) == 1
    assert "nowhere: no such folder" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
