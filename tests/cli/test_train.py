import json
import os
import random
import time
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from cli.helpers import SMILES, TINY, rows_of, start, wait_for

from polycx import load_model
from polycx.cli import training_report
from polycx.training import loop


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(training_report, "save_figure", lambda figure, path: None)


def test_a_model_learns_and_its_reports_agree_with_it(model):
    rows = rows_of(model.with_name("size.rows.csv"))
    metrics = json.loads(model.with_name("size.metrics.json").read_text())
    predicted = np.array([float(row["size_predicted"]) for row in rows])
    assert predicted == pytest.approx(load_model(model).predict(SMILES)[:, 0], abs=1e-4)
    misses = predicted - [float(row["size"]) for row in rows]
    tested = misses[[row["part"] == "test" for row in rows]]
    assert metrics["test"]["size"]["rmse"] == pytest.approx(np.sqrt(np.mean(tested**2)), abs=1e-6)
    assert metrics["train"]["size"]["r2"] > 0.5
    for picture in ("size.fit.png", "size.learning-curve.png"):
        assert model.with_name(picture).read_bytes().startswith(b"\x89PNG")
    assert not model.with_name("size.polycx.unfinished").exists()


def test_no_row_is_dropped_silently(polycx, molecules, cache, no_pictures):
    extra = (
        "a,C1CC,3,no,train\nb,CCCC,,,train\nc,CCCF,<4,no,train\nd,CCCCl,4,no,\ne,OC,2,yes,test\n"
    )
    Path("in.csv").write_text(molecules.read_text() + extra)
    command = f"""train in.csv --target size,has_oxygen --task regression --task classification
        --parity even --split-column fold --epochs 1 {TINY} -o m.polycx --cache {cache}"""
    assert "line 52, column 'size': '<4' is a bound" in polycx(command, status=1).err
    printed = polycx(command, "--skip-bad-labels")
    for expected in ("line 50: 'C1CC'", "line 51: it has no label", "line 53: its 'fold' is empty"):
        assert expected in printed.err
    assert "1 held-out rows, from line 54 on" in printed.err and "accuracy" in printed.out
    rows = rows_of("m.rows.csv")
    assert len(rows) == 53 and all(bool(row["part"]) != bool(row["reason"]) for row in rows)
    assert {row["part"] for row in rows[:36]} == {"train", "val"}
    assert {row["part"] for row in rows[36:48]} == {"test"}
    assert rows[50]["part"] and "'<4'" in rows[50]["warning"]
    size, oxygen = load_model("m.polycx").tasks
    assert (size.kind, size.parity, oxygen.classes) == ("regression", "even", ("no", "yes"))


def test_fine_tuning_starts_from_the_model(polycx, molecules, model, cache, no_pictures):
    options = "--target size --epochs 1 --learning-rate 1e-9 --quantize -o m.polycx --start-from"
    polycx("train", molecules, "--cache", cache, options, model)
    before, after = (load_model(each).predict(SMILES[::8]) for each in (model, "m.polycx"))
    assert after == pytest.approx(before, abs=0.1)
    assert Path("m.polycx").stat().st_size < model.stat().st_size


def test_options_reach_the_model(polycx, no_pictures):
    lines = [f"{s},{'S' if '@@' in s else 'R'}" for s in SMILES[12:30] if "@" in s]
    Path("in.csv").write_text("\n".join(["smiles,hand", *lines]))
    polycx(
        "train in.csv --target hand --task classification --positive R --parity odd --epochs 1",
        f"--mode force-field --conformers 2 --no-bonds --cutoff 4 {TINY} -o m.polycx",
    )
    model = load_model("m.polycx")
    assert (model.features.mode, model.features.conformers.count) == ("force-field", 2)
    assert (model.network.bonds, model.network.cutoff) == (False, 4)
    assert model.tasks[0].classes == ("s", "r")
    assert model.predict(["CC[C@H](C)O", "CC[C@@H](C)O"]).sum() == pytest.approx(1)


def test_an_odd_target_needs_chiral_molecules(polycx):
    Path("in.csv").write_text("smiles,y\nCC,1\nCO,-1\n")
    assert (
        "no molecule is chiral" in polycx("train in.csv --target y --parity odd -o m", status=1).err
    )


def test_crystals_train_from_info(polycx, no_pictures):
    cells = [bulk("Cu", a=4.5 + 0.1 * k) for k in range(5)]
    for cell in cells:
        cell.info["total"] = cell.get_volume()
    ase.io.write("in.extxyz", cells)
    printed = polycx(f"train in.extxyz --target total --extensive --epochs 1 {TINY} -o m.polycx")
    assert "3 training, 1 validation and 1 test rows, split at random\n" in printed.err
    assert "has no interval" in printed.err
    one, two = load_model("m.polycx").predict([cells[0], cells[0].repeat((2, 1, 1))])
    assert two == pytest.approx(2 * one, rel=1e-4)


# Saves after every epoch, so that the kill may fall in a write, and never gets to finish.
DOOMED = """
import itertools, time, types
from polycx.cli import main
from polycx.training import PropertyModel, loop
loop.time = types.SimpleNamespace(monotonic=itertools.count(0, 3600).__next__)
PropertyModel.save = lambda *_, **__: time.sleep(600)
main()
"""


def test_killed_training_resumes_to_the_same_model(polycx, molecules, monkeypatch, no_pictures):
    command = f"train {molecules} --target size --ensemble 2 --epochs 15 --jobs 1 {TINY} -o"
    with start(f"{command} broken.polycx", ("-c", DOOMED)) as process:
        try:
            wait_for("broken.polycx.unfinished/checkpoints/member-0.checkpoint", process)
            time.sleep(random.uniform(0, 1))
        finally:
            process.kill()
    assert os.listdir() == ["broken.polycx.unfinished"]

    epochs, train_epoch = [], loop._train_epoch
    monkeypatch.setattr(loop, "_train_epoch", lambda *a: epochs.append(1) or train_epoch(*a))
    polycx(command, "broken.polycx")
    resumed = len(epochs)
    polycx(command, "whole.polycx")
    assert resumed < len(epochs) - resumed
    assert Path("broken.polycx").read_bytes() == Path("whole.polycx").read_bytes()
    assert not Path("broken.polycx.unfinished").exists()


def test_augment_reaches_the_fit(polycx, molecules, cache, no_pictures):
    command = f"--target size --epochs 1 {TINY} --cache {cache} -o m.polycx"
    losses = []
    for flag in ("", "", "--augment"):
        polycx("train", molecules, f"{command} {flag}")
        losses.append(load_model("m.polycx").histories[0][0]["train_loss"])
    assert losses[0] == losses[1] != losses[2]
