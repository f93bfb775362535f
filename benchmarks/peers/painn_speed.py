"""Time SchNetPack's PaiNN, in training or in force calls, and MACE in force calls."""

import json
import sys
import time

import numpy as np
import torch
import torch.utils.data.dataloader as dataloader
from ase import Atoms

dataloader.T_co = dataloader._T_co  # SchNetPack 2.1.1 imports the old name

import schnetpack as spk  # noqa: E402
from schnetpack.data.loader import _atoms_collate_fn as collate  # noqa: E402


def painn(job, *heads):
    cutoff = job["cutoff"]
    trunk = spk.representation.PaiNN(
        job["width"], job["depth"], spk.nn.GaussianRBF(20, cutoff), spk.nn.CosineCutoff(cutoff)
    )
    outputs = [spk.atomistic.Atomwise(job["width"], output_key="energy"), *heads]
    return spk.model.NeuralNetworkPotential(trunk, [spk.atomistic.PairwiseDistances()], outputs)


def inputs_of(atoms, cutoff):
    converter = spk.interfaces.AtomsConverter(spk.transform.MatScipyNeighborList(cutoff))
    return converter(atoms)


def training(job):
    """Molecules per second. Neighbour lists are made beforehand, and the first epoch is free."""
    rows = [inputs_of(Atoms(**molecule), job["cutoff"]) for molecule in job["molecules"]]
    labels = torch.tensor(job["labels"])
    model = painn(job)
    optimizer = torch.optim.AdamW(model.parameters(), 5e-4)
    for epochs in (1, job["epochs"]):
        start = time.perf_counter()
        for _ in range(epochs):
            for chosen in torch.randperm(len(rows)).split(32):
                optimizer.zero_grad()
                batch = collate([rows[k] for k in chosen])
                (model(batch)["energy"] - labels[chosen]).square().mean().backward()
                optimizer.step()
    return epochs * len(rows) / (time.perf_counter() - start)


def median_seconds(call):
    seconds = []
    for _ in range(12):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[3:]))


def forces(job):
    """Seconds per call of the bare networks, on a neighbour list that is made beforehand."""
    atoms = Atoms(**job["atoms"])
    inputs = inputs_of(atoms, job["cutoff"])
    model = painn(job, spk.atomistic.Forces()).eval().requires_grad_(False)
    result = {"painn": median_seconds(lambda: model({k: v.clone() for k, v in inputs.items()}))}

    torch.serialization.add_safe_globals([slice])  # in the constants of MACE's old e3nn
    from e3nn import o3
    from mace import data, modules, tools

    mace = modules.MACE(
        r_max=job["cutoff"],
        num_bessel=8,
        num_polynomial_cutoff=5,
        max_ell=3,
        interaction_cls=modules.RealAgnosticResidualInteractionBlock,
        interaction_cls_first=modules.RealAgnosticInteractionBlock,
        num_interactions=2,
        num_elements=1,
        hidden_irreps=o3.Irreps("32x0e + 32x1o"),
        MLP_irreps=o3.Irreps("16x0e"),
        atomic_energies=np.zeros(1),
        avg_num_neighbors=28.0,
        atomic_numbers=[14],
        correlation=3,
        gate=torch.nn.functional.silu,
    )
    mace.float().eval().requires_grad_(False)
    graph = data.AtomicData.from_config(
        data.config_from_atoms(atoms), tools.AtomicNumberTable([14]), job["cutoff"]
    )
    batch = tools.torch_geometric.Batch.from_data_list([graph])
    return result | {"mace": median_seconds(lambda: mace(batch.clone().to_dict()))}


if __name__ == "__main__":
    request = json.load(sys.stdin)
    print(json.dumps({"training": training, "forces": forces}[request["task"]](request)))
