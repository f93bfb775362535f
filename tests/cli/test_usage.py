import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from polycx.cli import options, show
from polycx.cli.outputs import work_folder
from polycx.network import settings
from polycx.physics import MODES
from polycx.training import splits, tasks


def test_help_imports_no_heavy_library():
    script = """
import contextlib, sys
from polycx.cli import main
for command in ["train", "predict", "featurize", "fit-potential", "show"]:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
assert not {"numpy", "torch", "rdkit", "ase", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert done.stdout.decode("ascii").count("usage: polycx") == 5


def test_choices_are_the_librarys():
    assert (options.MODES, options.KINDS, options.SPLITS) == (MODES, tasks.KINDS, splits.METHODS)
    assert (options.BACKBONES, options.PARITIES) == (settings.BACKBONES, settings.PARITIES)
    assert tuple(settings.PRESETS) == options.PRESETS


TRAIN = "train in.csv -o m.polycx --target size"


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "COMMAND"),
        (f"{TRAIN} --epochs 0", 2, "whole number above 0"),
        (f"{TRAIN} --learning-rate nan", 2, "above 0"),
        (f"{TRAIN} --target sise", 1, "did you mean 'size'"),
        (f"{TRAIN} --target SIZE", 1, "named twice"),
        (f"{TRAIN} --target has_oxygen", 1, "line 2, column 'has_oxygen'"),
        (f"{TRAIN} --parity odd --parity even", 1, "once for each target"),
        (f"{TRAIN} --validation-share 0.6 --test-share 0.5", 1, "no rows for training"),
        (f"{TRAIN} --split-column name", 1, "line 2, column 'name': '000' is none of"),
        (f"{TRAIN} --start-from old.polycx --width 8", 1, "leave out --width"),
        (f"{TRAIN} --device nowhere", 1, "'nowhere' cannot be used"),
        (f"{TRAIN} --positive R", 1, "needs --task classification"),
        (f"{TRAIN} --cache in.csv/cache", 1, "cannot be written"),
        ("train in.csv --target size -o in.csv", 1, "is an input"),
        ("train in.csv --target size -o .", 1, "is a folder"),
        ("featurize in.csv -o link.csv", 1, "is an input"),
        ("featurize in.csv -o in.csv/out.csv", 1, "cannot be written"),
        ("featurize in.csv -o out.xlsx", 1, ".csv or .npz"),
        ("featurize in.csv -o out.csv --basis sto-3g", 1, "needs --mode quantum"),
        ("featurize absent.csv -o out.csv", 1, "no such file"),
        ("predict absent in.csv -o out.csv", 1, "absent: no such file, nor a shipped model"),
        ("predict in.csv in.csv -o out.csv", 1, "in.csv is damaged, or is not a polycx model"),
        ("fit-potential absent.xyz -o p.polycx", 1, "no such file"),
        ("fit-potential in.csv -o p.polycx --reference-energy H", 2, "not like H=-13.6"),
        ("show absent.sdf -o a.png", 1, "no such file"),
        ("show C1CC -o a.png", 1, "not a valid SMILES"),
        ("show in.csv --index 49 -o a.png", 1, "the last structure of in.csv is 48"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(polycx, molecules, command, status, message):
    shutil.copy(molecules, "in.csv")
    os.link("in.csv", "link.csv")
    (line,) = polycx(command, status=status).err.splitlines()
    assert message in line
    assert sorted(os.listdir()) == ["in.csv", "link.csv"]
    assert Path("in.csv").read_bytes() == molecules.read_bytes()


def test_a_report_cannot_overwrite_the_input(polycx, molecules):
    shutil.copy(molecules, "m.rows.csv")
    assert "is an input" in polycx("train m.rows.csv --target size -o m.polycx", status=1).err


def test_two_runs_cannot_share_an_output(polycx, molecules):
    with work_folder(Path("out.csv")) as work:
        assert "another polycx" in polycx("featurize", molecules, "-o out.csv", status=1).err
        work.lock.with_name("notes.txt").write_text("not ours")
    assert os.listdir("out.csv.unfinished") == ["notes.txt"]


def test_an_unexpected_error_is_one_line_unless_asked(polycx, monkeypatch):
    monkeypatch.setattr(show, "_from_smiles", lambda args: {}["key"])
    (line,) = polycx("show C -o a.png", status=1).err.splitlines()
    assert "unexpected KeyError" in line
    with pytest.raises(KeyError):
        polycx("show C -o a.png --traceback")
