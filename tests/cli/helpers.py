import csv
import os
import subprocess
import sys
import time

from rdkit import Chem

TINY = "--width 8 --depth 1 -q"
CORES = ["C", "CC(C)", "C1CC1", "C1CCC1", "C1OC1", "C1NC1", "c1ccoc1", "C1COC1"]
TAILS = ["C", "O", "CN", "CCO", "[C@H](C)O", "[C@@H](C)O"]
SMILES = [core + tail for core in CORES for tail in TAILS]
ENVIRONMENT = os.environ | {
    "OMP_NUM_THREADS": "1",
    "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
}


def molecule_table(path):
    lines = ["name,smiles,size,has_oxygen,fold"]
    for k, smiles in enumerate(SMILES):
        size, oxygen = Chem.MolFromSmiles(smiles).GetNumAtoms(), "O" in smiles.upper()
        fold = "Test" if k >= 36 else "train"
        lines.append(f"{k:03},{smiles},{size},{'yes' if oxygen else 'no'},{fold}")
    path.write_text("\n".join(lines) + "\n")
    return path


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def start(command, program=("-m", "polycx")):
    return subprocess.Popen(
        [sys.executable, *program, *command.split()],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
    )


def wait_for(path, process):
    deadline = time.monotonic() + 300
    while not os.path.exists(path):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)
