"""The paper's baselines and chemprop. Each keeps the epoch with the best validation error."""

import copy
import json
import sys

import torch
from rdkit import Chem
from rdkit.Chem import rdFingerprintGenerator
from torch import nn

STEP = 0.005  # Å, to which SchNet's filters round a distance


def mlp(job):
    generator = rdFingerprintGenerator.GetMorganGenerator(radius=2, fpSize=2048)
    counts = [generator.GetCountFingerprintAsNumPy(Chem.MolFromSmiles(s)) for s in job["smiles"]]
    features = torch.stack([torch.tensor(row.astype("float32")).log1p() for row in counts])
    layers = [nn.Linear(2048, 256), nn.ReLU(), nn.Dropout(0.2), nn.Linear(256, 256), nn.ReLU()]
    model = nn.Sequential(*layers, nn.Linear(256, 1))
    return model, lambda rows: model(features[rows]), 50


def gin(job):
    from torch_geometric.data import Batch
    from torch_geometric.nn import GIN, global_add_pool
    from torch_geometric.utils import from_smiles
    from torch_geometric.utils.smiles import x_map

    graphs = [from_smiles(smiles) for smiles in job["smiles"]]
    embeddings = nn.ModuleList(nn.Embedding(len(values), 128) for values in x_map.values())
    trunk = GIN(128, 128, 4, norm="layer", norm_kwargs={"mode": "node"}, jk="cat", out_channels=128)
    head = nn.Sequential(nn.Linear(128, 128), nn.ReLU(), nn.Linear(128, 1))

    def predict(rows):
        batch = Batch.from_data_list([graphs[row] for row in rows])
        atoms = sum(embed(column) for embed, column in zip(embeddings, batch.x.T, strict=True))
        return head(global_add_pool(trunk(atoms / 3, batch.edge_index), batch.batch) / 10)

    return nn.ModuleList([embeddings, trunk, head]), predict, 60


class Tabulated(nn.Module):
    """A filter network, evaluated once for each step of distance and not for each pair."""

    def __init__(self, network, expanded_steps):
        super().__init__()
        self.network, self.expanded_steps = network, expanded_steps

    def forward(self, steps):
        return self.network(self.expanded_steps).index_select(0, steps)


class Steps(nn.Module):
    def forward(self, distances):
        return (distances / STEP).round().long()


def schnet(job):
    from torch_geometric.data import Batch, Data
    from torch_geometric.nn import SchNet

    graphs = []
    for numbers, positions in job["atoms"]:
        distances = torch.cdist(*[torch.tensor(positions)] * 2).fill_diagonal_(torch.inf)
        near = distances < 5.0
        graphs.append(
            Data(z=torch.tensor(numbers), edge_index=near.nonzero().T, lengths=distances[near])
        )
    # The pairs are found once, above, and handed over in place of positions.
    model = SchNet(64, 64, 3, 25, 5.0, interaction_graph=lambda pairs, _: pairs)
    expanded_steps = model.distance_expansion(torch.arange(0, 5.0 + 2 * STEP, STEP))
    model.distance_expansion = Steps()
    for block in model.interactions:
        block.conv.nn = Tabulated(block.conv.nn, expanded_steps)

    def predict(rows):
        batch = Batch.from_data_list([graphs[row] for row in rows])
        return model(batch.z, (batch.edge_index, batch.lengths), batch.batch) / 5

    return model, predict, 60 if len(job["train"]) < 2000 else 30


def fit(job, labels):
    model, predict, epochs = {"mlp": mlp, "gin": gin, "schnet": schnet}[job["model"]](job)
    train, valid, test = (torch.tensor(job[part]) for part in ("train", "val", "test"))
    optimizer = torch.optim.AdamW(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 2e-3, epochs * len(train.split(32)), pct_start=0.1
    )
    best = torch.inf
    for _ in range(epochs):
        model.train()
        for rows in train[torch.randperm(len(train))].split(32):
            optimizer.zero_grad()
            nn.functional.smooth_l1_loss(predict(rows)[:, 0], labels[rows]).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 5.0)
            optimizer.step()
            schedule.step()
        with torch.no_grad():
            model.eval()
            error = (predict(valid)[:, 0] - labels[valid]).square().mean()
        if error < best:
            best, weights = error, copy.deepcopy(model.state_dict())
    model.load_state_dict(weights)
    with torch.no_grad():
        return model, predict(test)[:, 0]


def fit_chemprop(job, labels):
    """Its default model, schedule and batch size, for 50 epochs."""
    import tempfile

    import lightning
    from chemprop import data, models
    from chemprop import nn as parts

    def loader(part):
        points = [
            data.MoleculeDatapoint.from_smi(job["smiles"][k], labels[k, None].numpy())
            for k in job[part]
        ]
        dataset = data.MoleculeDataset(points)
        dataset.cache = True
        return data.build_dataloader(dataset, shuffle=part == "train", drop_last=False)

    model = models.MPNN(parts.BondMessagePassing(), parts.NormAggregation(), parts.RegressionFFN())
    with tempfile.TemporaryDirectory() as folder:
        keep = lightning.pytorch.callbacks.ModelCheckpoint(folder, monitor="val_loss")
        trainer = lightning.Trainer(
            max_epochs=50,
            logger=False,
            callbacks=[keep],
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        trainer.fit(model, loader("train"), loader("val"))
        predicted = trainer.predict(model, loader("test"), ckpt_path="best", weights_only=False)
    return model, torch.cat(predicted)[:, 0]


if __name__ == "__main__":
    request = json.load(sys.stdin)
    torch.manual_seed(request["seed"])
    values = torch.tensor(request["labels"])
    spread, mean = torch.std_mean(values[request["train"]])
    run = fit_chemprop if request["model"] == "chemprop" else fit
    network, outputs = run(request, (values - mean) / spread)
    count = sum(parameter.numel() for parameter in network.parameters())
    print(json.dumps({"predicted": (outputs * spread + mean).tolist(), "parameters": count}))
