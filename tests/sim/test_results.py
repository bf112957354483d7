"""The results folder: its tables, its guards, and resuming."""

import errno
import json
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from sim import Results, StudyError, iterate, load_study, simulate
from sim.results.folder import Folder
from sim.results.recorder import Recorder
from sim.results.writer import Writer
from tests.studies import TABLES, assert_same_tables, gusty, interrupt, small_study, three_checkpoints

HOURS = 60


@pytest.fixture
def study(tmp_path):
    return three_checkpoints(tmp_path / "in")


def test_every_table_opens_even_with_no_rows(tmp_path):
    out = simulate(small_study(tmp_path, [10, 10]), tmp_path / "out").path
    violations = pd.read_parquet(out / "violations")
    assert violations.empty
    assert list(violations) == ["time", "kind", "element", "side", "excess_mw"]
    assert all(pd.api.types.is_datetime64_any_dtype(pd.read_parquet(out / name)["time"]) for name in TABLES)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format_version"], summary["intervals"], summary["complete"]) == (2, 2, True)
    assert {"highspy", "grcc-dispatch"} <= set(summary["versions"])
    assert [Path(name).name for name in summary["input_hashes"]] == ["grid.m", "wind.csv"]


def test_a_setting_chooses_the_tables_and_leaves_the_summary_alone(study):
    everything = simulate(study)
    study.results.tables = ["intervals"]
    results = simulate(study)
    assert not (results.path / "units").exists()
    assert results.summary == everything.summary
    with pytest.raises(StudyError, match="has no table units"):
        _ = results.units


def test_constraints_count_the_violations_table(study):
    results = simulate(study)
    counted = results.violations.groupby(["kind", "element", "side"]).size()
    assert len(counted) > 2
    listed = results.constraints.query("violations > 0").set_index(["kind", "element", "side"])["violations"]
    assert listed.to_dict() == counted.to_dict()


def test_a_line_with_no_rating_is_no_constraint(tmp_path):
    assert set(simulate(small_study(tmp_path, [1, 2])).constraints["element"]) == {"G1", "G2"}


def test_a_folder_is_never_overwritten_unasked(study, tmp_path):
    out = simulate(study, tmp_path / "out").path
    (out / "notes.txt").write_text("mine")
    study.run.days = 1
    with pytest.raises(StudyError, match="already holds a run"):
        simulate(study, out)
    assert len(Results(out).intervals) == HOURS
    simulate(study, out, overwrite=True)
    assert len(pd.read_parquet(out / "intervals")) == 24
    assert (out / "notes.txt").read_text() == "mine"
    with pytest.raises(StudyError, match="holds other files"):
        simulate(study, tmp_path / "in", overwrite=True)


def test_two_runs_cannot_write_one_folder(study, tmp_path):
    with Folder(tmp_path / "out").locked(), pytest.raises(StudyError, match="Another run is writing"):
        simulate(study, tmp_path / "out", resume=True)


def test_a_full_disk_at_any_write_leaves_a_run_that_opens_and_resumes(study, tmp_path, monkeypatch):
    study.results.tables = tables = ["intervals", "violations"]
    study.run.days = 1.1
    writes, honest = [], Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda self, target: (writes.append(target), honest(self, target)))
        whole = simulate(study, tmp_path / "whole")
    assert len(writes) > 15
    for failing in range(len(writes)):
        out, allowed = tmp_path / f"out{failing}", iter(range(failing))

        def replace(self, target, allowed=allowed):
            if next(allowed, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")
            return honest(self, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            with pytest.raises(OSError, match="No space"):
                simulate(study, out)
        for name in tables:
            if list((out / name).glob("*")):
                assert "time" in pd.read_parquet(out / name)
        assert simulate(study, out, resume=True).summary == whole.summary
        assert_same_tables(out, whole.path, tables)


@pytest.mark.parametrize("engine", ["auto", "highs"])
def test_ieee118_resumes_exactly(tmp_path, engine):
    study = load_study("ieee118", {"run.start": "2020-01-02", "run.days": 1.3, "dispatch.engine": engine})
    interrupt(study, tmp_path / "out", after=300)
    partial = Results(tmp_path / "out")
    assert (len(partial.intervals), partial.summary["complete"]) == (288, False)
    simulate(study, tmp_path / "out", resume=True)
    assert_same_tables(tmp_path / "out", simulate(study, tmp_path / "whole").path)


def test_resume_refuses_a_changed_study_or_file_and_loses_nothing(study, tmp_path):
    out = tmp_path / "out"
    interrupt(study, out, after=30)
    changed = study.model_copy(deep=True)
    changed.dispatch.epsilon = 0.1
    with pytest.raises(StudyError, match=r"dispatch\.epsilon was 0\.2 and is now 0\.1"):
        simulate(changed, out, resume=True)
    with (tmp_path / "in" / "grid.m").open("a") as file:
        file.write("% edited\n")
    with pytest.raises(StudyError, match=r"grid\.m has changed"):
        simulate(study, out, resume=True)
    assert len(Results(out).intervals) == 24


def test_a_moved_project_resumes(study, tmp_path):
    interrupt(study, tmp_path / "in" / "out", after=30)
    moved = Path(shutil.move(tmp_path / "in", tmp_path / "moved"))
    assert (
        simulate(load_study(moved / "study.toml"), moved / "out", resume=True).summary["intervals"] == HOURS
    )


def test_a_hundred_farms(tmp_path):
    study = small_study(tmp_path, gusty(30, farms=100), [250] * 30)
    for farm in study.farms:
        farm.capacity_mw, farm.scale = 1, 0.01
    results = simulate(study)
    assert set(results.intervals["status"]) == {"ok"}
    assert len(results.farms["covariance"][0]) == 100


def test_many_farms_are_accounted_for_in_pieces_with_the_same_result(study, tmp_path, monkeypatch):
    study.agc.cycle_seconds, study.agc.trace = 60, True
    study.storage = [{"name": "store", "bus": 2, "power_mw": 10, "energy_mwh": 30}]
    study.outages = [{"element": "G1", "start": "2024-01-01T04:30", "end": "2024-01-01T07:00"}]
    whole = simulate(study)
    monkeypatch.setattr("sim.results.recorder._COVARIANCES_HELD", 5 * 2**2)
    in_pieces = simulate(study)
    assert pq.read_metadata(in_pieces.parts("farms")[1]).num_row_groups == 5
    for name in TABLES:
        pd.testing.assert_frame_equal(in_pieces.table(name), whole.table(name), rtol=1e-12)
    assert in_pieces.summary["cps1_percent"] == pytest.approx(whole.summary["cps1_percent"])


def test_a_key_leaves_the_covariance_out(study):
    whole = simulate(study)
    study.results.covariance = False
    pd.testing.assert_frame_equal(simulate(study).farms, whole.farms.drop(columns="covariance"))


def test_a_run_that_may_not_fit_the_disk_is_warned_of(tmp_path, monkeypatch, caplog):
    """A day of 50 farms has 288 · 50² covariances of 8 bytes, or 5.76 MB."""
    study = small_study(tmp_path, np.ones((288, 50)))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3e6))
    interrupt(study, tmp_path / "out", after=0)
    assert "has 3 MB free. 6 MB are the farms' covariance, which results.covariance = false" in caplog.text
    caplog.clear()
    study.results.covariance = False
    interrupt(study, tmp_path / "lean", after=0)
    assert "MB free" not in caplog.text


def test_an_old_run_stays_until_the_new_one_has_a_checkpoint(study, tmp_path):
    old = simulate(study, tmp_path / "out").summary
    study.dispatch.epsilon = 0.1
    interrupt(study, tmp_path / "out", after=23, overwrite=True)
    assert (Results(tmp_path / "out").summary, len(Results(tmp_path / "out").units)) == (old, 2 * HOURS)
    interrupt(study, tmp_path / "out", after=25, overwrite=True)
    assert len(pd.read_parquet(tmp_path / "out" / "intervals")) == 24
    assert simulate(study, tmp_path / "out", resume=True).summary == simulate(study).summary
    assert [path.name for path in (tmp_path / "out").glob(".*")] in ([], [".lock"])


def test_a_failure_at_any_step_of_overwriting_leaves_one_of_the_two_runs(study, tmp_path, monkeypatch):
    study.results.tables, study.run.days = ["intervals"], 0.2
    simulate(study, tmp_path / "old")
    new, honest, kept = load_study(study, {"run.days": 0.1}), Path.replace, set()
    for failing in range(22):
        out, allowed = shutil.copytree(tmp_path / "old", tmp_path / str(failing)), iter(range(failing))

        def replace(self, target, allowed=allowed):
            if next(allowed, None) is None:
                raise KeyboardInterrupt
            return honest(self, target)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(Path, "replace", replace)
            simulate(new, out, overwrite=True)
        with Folder(out).locked():
            kept.add(len(Results(out).intervals))
    assert kept == {5, 2}


def test_checkpoints_and_their_parts_are_forced_to_disk(study, tmp_path, monkeypatch):
    forced = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: forced.add(os.fstat(descriptor).st_ino))
    out = simulate(study, tmp_path / "out").path
    assert {path.stat().st_ino for path in (out, *out.rglob("[!.]*"))} <= forced


@pytest.fixture
def slow_disk(monkeypatch):
    """The run could be a day ahead of its checkpoint."""
    checkpoint = Writer.checkpoint
    monkeypatch.setattr(Writer, "checkpoint", lambda *given: time.sleep(0.1) or checkpoint(*given))


def test_a_caller_finds_every_finished_day_on_disk_and_no_other(study, tmp_path, slow_disk):
    def on_disk(out):
        return json.loads((tmp_path / out / "summary.json").read_text())["intervals"]

    after = [0] * 24 + [24] * 24 + [48] * 12 + [60]  # so many intervals
    reported, observed = [], []
    simulate(study, tmp_path / "a", progress=lambda done, _: reported.append((done, on_disk("a"))))
    assert reported == list(enumerate(after))
    simulate(study, tmp_path / "b", observers=[lambda _: observed.append(on_disk("b"))])
    assert observed == after[:-1]
    assert [on_disk("c") for _ in iterate(study, tmp_path / "c")] == after[1:]


def test_a_day_that_is_still_being_written_outlasts_an_interrupt(study, tmp_path, slow_disk, monkeypatch):
    record = Recorder.record

    def interrupted(recorder, finished):
        record(recorder, finished)
        if recorder.done == 24:
            raise KeyboardInterrupt

    monkeypatch.setattr(Recorder, "record", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulate(study, tmp_path / "out")
    assert len(Results(tmp_path / "out").intervals) == 24


def test_no_checkpoint_follows_rows_that_could_not_be_written(study, tmp_path, monkeypatch):
    append = Writer.append

    def full(writer, tables):
        if any(map(len, tables.values())):
            time.sleep(0.1)
            raise OSError(errno.ENOSPC, "No space left on device")
        append(writer, tables)

    monkeypatch.setattr(Writer, "append", full)
    with pytest.raises(OSError, match="No space"):
        simulate(study, tmp_path / "out")
    assert Results(tmp_path / "out").summary["intervals"] == 0


@pytest.mark.skipif(sys.version_info[:2] == (3, 12), reason="early 3.12 starts no thread then")
def test_a_run_can_outlast_the_main_thread(tmp_path):
    script = """if True:
        import threading, sim
        def run():
            threading.main_thread().join()
            sim.simulate(sim.load_study("ieee118", {"run.days": 0.125}), "out")
        threading.Thread(target=run).start()"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert Results(tmp_path / "out").summary["intervals"] == 36


def test_temporary_results_take_their_files_along(study):
    results = simulate(study)
    stored, cost, path = pickle.dumps(results), results.summary["total_cost"], results.path
    del results
    assert not path.exists()
    assert pickle.loads(stored).intervals["cost"].sum() == pytest.approx(cost)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        returned = pool.submit(simulate, study).result()
    assert len(returned.units) == 2 * HOURS


def test_results_outlast_a_change_of_folder(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = simulate(study, "out", observers=[lambda _: os.chdir(tmp_path / "in")])
    assert (len(results.units), results.path) == (2 * HOURS, tmp_path / "out")
    assert len(pickle.dumps(Results("../out"))) < 20_000  # a folder of one's own is named, not packed


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_span_and_some_elements_are_read_alone(study, zone):
    study.run.timezone = zone
    results = simulate(study)
    hours = results.prices["time"].dt.tz_localize(None)
    wanted = results.prices[(hours >= "2024-01-01 23:00") & (hours < "2024-01-02 02:00")].query("bus == 2")
    (results.path / "prices" / "0000003.parquet").unlink()  # the third day is not touched
    found = results.table("prices", start="2024-01-01T23:00", end="2024-01-02T02:00", elements=[2])
    pd.testing.assert_frame_equal(found, wanted.reset_index(drop=True))
    assert len(found) == 3
    outputs = results.table("units", ["output_mw"], start="2024-01-03", elements="G2")
    assert outputs["output_mw"].tolist() == results.units["output_mw"][2 * 48 + 1 :: 2].tolist()
    assert results.table("units", start="2030-01-01").empty


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("prices", {"elements": [7]}, "has no bus 7"),
        ("units", {"elements": ["L1"]}, "has no unit L1"),
        ("units", {"start": 5}, "should be a date or time"),
        ("intervals", {"elements": ["G1"]}, "no elements to choose"),
        ("units", {"start": "01/02/2024"}, "should be a date or time"),
        ("units", {"end": "2024-01-01T00:00Z"}, "has an offset"),
        ("units", {"columns": ["mw"]}, "has no column 'mw'"),
    ],
)
def test_a_wrong_part_of_a_table_is_named(tmp_path, table, keys, message):
    with pytest.raises(StudyError, match=message):
        simulate(small_study(tmp_path, [1, 2])).table(table, **keys)


def test_results_that_were_overwritten_say_so(study, tmp_path):
    old = simulate(study, tmp_path / "out")
    simulate(load_study(study, {"dispatch.epsilon": 0.1}), tmp_path / "out", overwrite=True)
    with pytest.raises(StudyError, match="has changed since it was opened"):
        old.table("units")


def test_results_print_their_headline(tmp_path):
    results = simulate(small_study(tmp_path, [40] * 12))  # G1 gives 60 MW for an hour
    assert "12 from 2024-01-01" in repr(results)
    assert "$600" in results._repr_html_()
