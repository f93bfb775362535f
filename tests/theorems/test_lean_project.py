"""The Lean project's layout, and its check script run against a stand-in for ``lake``."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
PROOFS = HERE.parents[1] / "lean_proofs"
PROJECT = PROOFS / "pc_invariance"
THEOREMS = re.findall(
    r"^#print axioms PolyatomicComplexes\.(\w+)$", (PROJECT / "Axioms.lean").read_text(), re.M
)
STANDARD = "depends on axioms: [propext,\n Classical.choice,\n Quot.sound]"


def test_each_of_the_25_theorems_has_its_file_and_is_built():
    assert len(set(THEOREMS)) == 25
    root = (PROJECT / "PcInvariance.lean").read_text()
    for name in THEOREMS:
        assert f"\ntheorem {name} " in (PROJECT / "PcInvariance" / f"{name}.lean").read_text()
        assert f"import PcInvariance.{name}\n" in root


def test_no_proof_is_left_open():
    sources = list((PROJECT / "PcInvariance").glob("*.lean"))
    assert len(sources) > 25
    for path in sources:
        assert not re.search(r"\b(sorry|admit|axiom|native_decide)\b", path.read_text()), path


def test_every_theorem_is_mapped_to_tests_that_exist():
    table = (PROOFS / "VERIFICATION.md").read_text()
    written = "".join(path.read_text() for path in HERE.glob("test_*.py"))
    for name in THEOREMS:
        (row,) = re.findall(rf"^\| `{name}` \|.*$", table, re.M)
        cited = re.findall(r"`(test_\w+)`", row)
        assert cited, name
        assert all(f"def {test}(" in written for test in cited), row


def run_check(path):
    command = [shutil.which("bash"), PROOFS / "check.sh"]
    return subprocess.run(command, env={"PATH": str(path)}, capture_output=True, text=True)


def check_with_stand_in(folder, last_report=STANDARD, build_status=0):
    lines = [f"'PolyatomicComplexes.{name}' {STANDARD}" for name in THEOREMS[:-1]]
    if last_report:
        lines.append(f"'PolyatomicComplexes.{THEOREMS[-1]}' {last_report}")
    (folder / "report").write_text("\n".join(lines))
    lake = folder / "lake"
    lake.write_text(
        f'#!/bin/sh\ncase $1 in build) exit {build_status};; env) cat "{folder}/report";; esac\n'
    )
    lake.chmod(0o755)
    return run_check(f"{folder}{os.pathsep}{os.environ['PATH']}")


def test_check_fails_in_one_line_without_lean(tmp_path):
    result = run_check(tmp_path)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert line.startswith("Lean is not installed")


@pytest.mark.parametrize("report", [STANDARD, "does not depend on any axioms"])
def test_check_accepts_standard_axioms(tmp_path, report):
    result = check_with_stand_in(tmp_path, report)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("25 theorems built")


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"last_report": "depends on axioms: [propext,\n sorryAx]"}, "depends on sorryAx"),
        ({"last_report": "depends on axioms: [Lean.ofReduceBool]"}, "on Lean.ofReduceBool"),
        ({"last_report": "depends on axioms: [my.propext]"}, "depends on my.propext"),
        ({"last_report": None}, "reported nothing"),
        ({"build_status": 1}, "lake build failed"),
    ],
)
def test_check_refuses(tmp_path, problem, message):
    result = check_with_stand_in(tmp_path, **problem)
    assert result.returncode == 1
    assert message in result.stderr
