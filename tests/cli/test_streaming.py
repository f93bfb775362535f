import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from cli.helpers import SMILES, rows_of, start, wait_for

from polycx import FeatureSettings, Fingerprint, load_model
from polycx.cli import streaming
from polycx.training import tensor_file

AWKWARD = """\
id;SMILES;size_predicted;reason
007;CCO;1,50;=1+1
008;C1CC;;
009;;x;y
010;CCBr;;é
"""


def test_predictions_keep_every_row_and_column(polycx, model):
    Path("in.csv").write_text(AWKWARD, encoding="utf-16")
    printed = polycx("predict", model, "in.csv -o new/out.csv --chunk-size 3 -q")
    rows = rows_of("new/out.csv")
    added = ["size_predicted_2", "size_std", "size_lower", "size_upper", "reason_2", "warning"]
    assert list(rows[0]) == ["id", "SMILES", "size_predicted", "reason", *added]
    assert list(rows[0].values())[:4] == ["007", "CCO", "1,50", "'=1+1"]
    expected = load_model(model).results(["CCO"])
    assert [float(rows[0][name]) for name in added[:4]] == pytest.approx(
        [getattr(expected, name).item() for name in ("mean", "std", "lower", "upper")], abs=1e-5
    )
    failed = [False, True, True, False]
    assert [bool(row["reason_2"]) for row in rows] == failed
    assert [row["size_predicted_2"] == "" for row in rows] == failed
    assert [row["warning"] for row in rows] == ["", "", "", "the model never saw Br"]
    assert "2 of 4 rows failed" in printed.err and "line 3: 'C1CC'" in printed.err
    assert os.listdir("new") == ["out.csv"]


def test_a_shipped_name_is_a_model(polycx, model, monkeypatch):
    monkeypatch.setattr(tensor_file, "SHIPPED", model.parent)
    Path("in.smi").write_text("CCO ethanol\n")
    polycx("predict size in.smi -o named.csv")
    polycx("predict", model, "in.smi -o path.csv")
    assert rows_of("named.csv") == rows_of("path.csv")


def test_it_is_an_error_if_every_row_fails(polycx):
    Path("in.csv").write_text("smiles\nC1CC\n")
    assert "no row could be used" in polycx("featurize in.csv -o out.csv", status=1).err
    assert "not a valid SMILES" in rows_of("out.csv")[0]["reason"]


def test_both_feature_files_hold_the_fingerprint(polycx):
    Path("in.csv").write_text(AWKWARD, encoding="utf-8")
    for name in ("out.csv", "out.npz"):
        polycx(
            "featurize in.csv --mode force-field --conformers 2 --seed 3 --chunk-size 1 -o", name
        )
    fingerprint = Fingerprint(FeatureSettings.of(2, 3, "force-field"))
    arrays, rows = np.load("out.npz", allow_pickle=False), rows_of("out.csv")
    assert arrays["features"][[0, 3]] == pytest.approx(fingerprint.transform(["CCO", "CCBr"]))
    assert arrays["labels"].tolist() == fingerprint.labels
    assert arrays["parity"].tolist() == fingerprint.parity.tolist()
    assert FeatureSettings.from_json(arrays["settings"].item()) == fingerprint.settings
    assert arrays["rows"].tolist() == [2, 3, 4, 5]
    assert arrays["reasons"].tolist() == [row["reason_2"] for row in rows]
    written = [[float(row[label] or "nan") for label in fingerprint.labels] for row in rows]
    np.testing.assert_array_equal(written, arrays["features"])
    assert np.isnan(arrays["features"][1:3]).all()


@pytest.fixture
def interrupted(polycx, monkeypatch):
    """Stop a command with Ctrl-C in its third chunk. Returns the list of chunks started later."""
    Path("in.smi").write_text("\n".join(["C1CC", *SMILES[:7]]))
    started, run_chunk = [], streaming.run_chunk

    def run(command):
        def counted(job, chunk, running):
            started.append(chunk)
            if len(started) == 3 and not stopped:
                raise KeyboardInterrupt
            return run_chunk(job, chunk, running)

        stopped = False
        monkeypatch.setattr(streaming, "run_chunk", counted)
        assert "interrupted" in polycx(command, status=130).err
        stopped = True
        started.clear()
        return started

    return run


@pytest.mark.parametrize("kind", ["predict", "featurize"])
def test_a_resumed_run_gives_the_same_bytes(polycx, interrupted, model, kind):
    verb, suffix = (f"predict {model}", "csv") if kind == "predict" else ("featurize", "npz")
    command = f"{verb} in.smi --chunk-size 2 -q -o"
    started = interrupted(f"{command} a.{suffix}")
    assert not os.path.exists(f"a.{suffix}")
    with open(f"a.{suffix}.unfinished/rows", "ab") as rows:
        rows.write(b"half of a chu")
    printed = polycx(f"{command} a.{suffix}")
    assert len(started) == 2 and "1 of 8 rows failed" in printed.err
    polycx(f"{command} b.{suffix}")
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()


@pytest.mark.parametrize("change", ["input", "model", "options", "rows", "progress"])
def test_a_changed_or_damaged_run_starts_over(polycx, interrupted, model, change):
    shutil.copy(model, "m.polycx")
    command = "predict m.polycx in.smi -q --chunk-size 2 -o"
    started = interrupted(f"{command} a.csv")
    if change == "input":
        Path("in.smi").write_text(Path("in.smi").read_text().replace("C1CC", "CCCC"))
    elif change == "model":
        load_model(model).save("m.polycx", quantize=True)
    elif change == "options":
        command = command.replace("2", "3")
    else:
        os.truncate(next(Path("a.csv.unfinished").glob(f"{change}*")), 20)
    polycx(command, "a.csv")
    assert started[0][0].row == 1
    polycx(command, "b.csv")
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()


def test_ctrl_c_stops_a_real_process_with_one_line():
    Path("in.smi").write_text("\n".join(SMILES * 100))
    with start("featurize in.smi --chunk-size 2 -q -o out.csv") as process:
        try:
            wait_for("out.csv.unfinished/progress.json", process)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert process.stderr.read() == "polycx: interrupted; the same command resumes\n"
    assert not os.path.exists("out.csv")


def test_show_draws_a_smiles_and_explains_a_row(polycx, molecules, model):
    polycx("show C[C@H](N)O -o a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    printed = polycx("show", molecules, "--index 5 -o b.svg --model", model)
    assert f"size = {load_model(model).predict(SMILES[4]).item():.4g}" in printed.out
    assert "Contribution of each atom" in Path("b.svg").read_text(encoding="utf-8")
