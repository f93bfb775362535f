"""Dask and torchrun against one process, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import ase.io
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from cli.helpers import ENVIRONMENT, SMILES, TINY, rows_of
from rdkit import Chem
from rdkit.Chem import AllChem

from polycx import load_model
from polycx.cli import streaming
from polycx.potentials import Potential


def write_sdf(path):
    """Molecules with coordinates, then drawings of them."""
    with Chem.SDWriter(path) as writer:
        for smiles in SMILES[15:18]:
            molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
            AllChem.EmbedMolecule(molecule, randomSeed=1)
            writer.write(molecule)
            writer.write(Chem.MolFromSmiles(smiles))


def test_a_cluster_gives_the_same_bytes_though_a_worker_dies(polycx, molecules, model, monkeypatch):
    distributed = pytest.importorskip("distributed")
    write_sdf("in.sdf")
    predict, featurize = f"predict {model} {molecules} --chunk-size 3 -q", "featurize in.sdf -q"
    polycx(predict, "-o here.csv")
    polycx(featurize, "-o here.npz")

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        memory_limit=0,
    )
    with cluster:
        killed, write = [], streaming._write_to_disk

        def write_and_kill(file, content):
            write(file, content)
            busy = [w.address for w in cluster.scheduler.workers.values() if w.processing]
            if busy and not killed:
                killed.append(next(n for n in cluster.workers.values() if n.worker_address in busy))
                killed[0].close_gracefully()  # only tells its nanny not to start another
                os.kill(killed[0].pid, signal.SIGKILL)

        monkeypatch.setattr(streaming, "_write_to_disk", write_and_kill)
        polycx(predict, "-o there.csv --scheduler", cluster.scheduler_address)
        assert killed
        polycx(featurize, "-o there.npz --scheduler", cluster.scheduler_address)
    assert Path("there.csv").read_bytes() == Path("here.csv").read_bytes()
    assert Path("there.npz").read_bytes() == Path("here.npz").read_bytes()


def on_two_processes(command):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    launcher = (
        f"torch.distributed.run --nproc-per-node 2 --master-addr 127.0.0.1 --master-port {port}"
    )
    words = [sys.executable, "-m", *f"{launcher} -m polycx {command}".split()]
    done = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("wrote") == 1
    assert not list(Path().glob("*.unfinished"))


def test_two_processes_train_the_model_of_one(polycx, molecules, cache):
    command = f"train {molecules} --target size --epochs 6 --batch-size 7 {TINY} --cache {cache} -o"
    on_two_processes(f"{command} two.polycx")
    polycx(command, "one.polycx")
    one, two = (
        [float(row["size_predicted"]) for row in rows_of(f"{name}.rows.csv")]
        for name in ("one", "two")
    )
    assert two == pytest.approx(one, abs=1e-3)
    # The epoch that is kept may be an early one, so every epoch's losses are compared too.
    (one,), (two,) = (load_model(f"{name}.polycx").histories for name in ("one", "two"))
    assert one[-1]["train_loss"] < 0.9 * one[0]["train_loss"]
    assert two == [pytest.approx(epoch, rel=1e-3) for epoch in one]


def test_two_processes_fit_the_potential_of_one(polycx):
    frames = [bulk("Cu", cubic=True) for _ in range(8)]
    for k, frame in enumerate(frames):
        frame.rattle(0.1, seed=k)
        frame.calc = EMT()
        frame.get_stress()
    ase.io.write("frames.extxyz", frames)
    command = f"""fit-potential frames.extxyz --test frames.extxyz --validation 0.25 --epochs 4
        --batch-size 3 --backbone vector --cutoff 3 --reference-energy Cu=3.5 {TINY} -o"""
    on_two_processes(f"{command} two.polycx")
    printed = polycx(command, "one.polycx")
    one, two = Potential.load("one.polycx"), Potential.load("two.polycx")
    assert one.history[-1]["train_loss"] < one.history[0]["train_loss"]
    errors = one.errors("frames.extxyz")
    assert two.errors("frames.extxyz") == pytest.approx(errors, rel=1e-3)
    assert f"{1e3 * errors['force_mae']:.4g}" in printed.out
    assert (one.cutoff, one.reference_energies) == (3, {"Cu": 3.5})
