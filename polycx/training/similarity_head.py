"""The part of a property model that predicts from similar training molecules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from polycx.features import Graph
from polycx.similarity import Process, Profiles, Skeletons
from polycx.similarity.process import blocks
from polycx.similarity.profiles import EVEN, ODD
from polycx.training.tasks import Task, targets
from polycx.training.tensor_file import Tensors, under, with_prefix

MIN_ROWS, MAX_ROWS = 20, 5000  # the cost grows with the cube, and the gain fades
MAX_CENTRES = 8000
_EVEN_SHARE_AT = 1000  # rows, at which the head and the network deserve equal shares
_ODD_SHARE = 0.8
_SHARE_SPREAD = 0.1  # how far validation rows are expected to move a share


@dataclass(eq=False)
class SimilarityHead:
    skeletons: Skeletons  # of the training molecules
    processes: dict[int, Process]  # by the number of the task; they predict the network's outputs
    shares: dict[int, float]  # of each process in the model's value
    first_rows: int  # the molecules of the first fit, which set the scales; fine-tuning adds more

    @cached_property
    def known(self) -> Profiles:
        return Profiles.of(self.skeletons, self.first_rows)

    @classmethod
    def fit(
        cls,
        tasks: Sequence[Task],
        graphs: Sequence[Graph],
        labels: np.ndarray,
        weights: np.ndarray,
        parity_lane: bool = True,
        progress: bool = False,
    ) -> "SimilarityHead | None":
        """None where bond graphs are the wrong thing to compare, or predict no task."""
        if not MIN_ROWS <= len(graphs) <= MAX_ROWS:
            return None
        head = cls(_as_stored(graphs), {}, {}, len(graphs))
        known = head.known
        if _is_about_geometry(graphs, known.keys):
            return None
        odd = ODD if parity_lane and len(known.centres) <= MAX_CENTRES else ()
        wanted = _targets(tasks, graphs, labels)
        shown = progress and len(tasks) * len(graphs) > 2000
        for k, task in enumerate(tqdm(tasks, "similarity", unit="task", disable=not shown)):
            names = {"even": EVEN, "odd": odd, "mixed": EVEN + odd}[task.parity]
            useful = (weights[:, k] > 0) & (known.centres.present | (task.parity != "odd"))
            rows = len(np.unique(known.keys[useful]))
            if task.extensive or not names or rows < MIN_ROWS:
                continue
            classes = task.kind == "classification"
            process = Process.fit(known, wanted[:, k], weights[:, k] * useful, names, classes)
            if process.explained > 0:
                head.processes[k], head.shares[k] = process, _fair_share(process)
        return head if head.processes else None

    def is_outdated_by(self, graphs: Sequence[Graph]) -> bool:
        """Whether these rows hold most of the known molecules again, or far outnumber them."""
        if len(graphs) >= 2 * len(self.known):
            return True
        keys = Profiles.of(Skeletons.of(graphs), self.known.scaling).keys
        return bool(np.isin(self.known.keys, keys).mean() >= 0.8)

    def extended(
        self,
        tasks: Sequence[Task],
        graphs: Sequence[Graph],
        labels: np.ndarray,
        weights: np.ndarray,
    ) -> "SimilarityHead | None":
        """A head that has learned these rows too, or None if they are too many or do not suit."""
        if len(graphs) > MAX_ROWS or len(self.skeletons) + len(graphs) > 2 * MAX_ROWS:
            return None
        skeletons, wanted = _as_stored(graphs), _targets(tasks, graphs, labels)
        more = Profiles.of(skeletons, self.known.scaling)
        if _is_about_geometry(graphs, more.keys):
            return None
        processes = {
            k: process.extended(self.known, more, wanted[:, k], weights[:, k])
            for k, process in self.processes.items()
        }
        joined = Skeletons.joined([self.skeletons, skeletons])
        shares = {
            k: share * _fair_share(processes[k]) / _fair_share(self.processes[k])
            for k, share in self.shares.items()
        }
        return SimilarityHead(joined, processes, shares, self.first_rows)

    def for_tasks(self, numbers: dict[int, int]) -> "SimilarityHead | None":
        """The head of a model whose task k is task ``numbers[k]`` of this one."""
        kept = {k: old for k, old in numbers.items() if old in self.processes}
        processes = {k: self.processes[old] for k, old in kept.items()}
        shares = {k: self.shares[old] for k, old in kept.items()}
        return replace(self, processes=processes, shares=shares) if kept else None

    def outputs(self, graphs: Sequence[Graph], odd_parts: np.ndarray) -> np.ndarray:
        """(members, graphs, tasks) in the network's units, as ``odd_parts`` of the networks are.

        Those stand in wherever the head cannot tell the hands apart, as for an axis or a helix.
        """
        result, odd = odd_parts.copy(), any(each.has_odd for each in self.processes.values())
        for block in blocks(len(graphs)):
            asked = Profiles.of(Skeletons.of([graphs[row] for row in block]), self.known.scaling)
            similarities = dict(asked.similarities(self.known, odd))
            for k, process in self.processes.items():
                result[:, block, k] *= ~(asked.centres.present & process.has_odd)
                result[:, block, k] += process.predict(similarities)
        return result

    def weigh(self, pulls: np.ndarray, misses: np.ndarray, weights: np.ndarray) -> None:
        """Move each share towards the least squares one, as far as the validation rows warrant.

        ``pulls`` is the head's value minus the network's, and ``misses`` the label minus that.
        """
        for k, expected in self.shares.items():
            pull, miss = pulls[weights[:, k] > 0, k], misses[weights[:, k] > 0, k]
            if len(pull) > 2 and pull.any():
                noise = np.mean((miss - pull * (pull @ miss) / (pull @ pull)) ** 2)
                prior = noise / _SHARE_SPREAD**2
                share = (pull @ miss + prior * expected) / (pull @ pull + prior)
                self.shares[k] = float(np.clip(share, 0, 1))

    def description(self) -> dict[str, Any]:
        """All but the `tensors`, as JSON's types."""
        processes = [
            {"task": k, "share": self.shares[k]}
            | {name: value for name, value in vars(process).items() if name != "coefficients"}
            for k, process in self.processes.items()
        ]
        return {"first_rows": self.first_rows, "processes": processes}

    def tensors(self) -> Tensors:
        packed = {name: torch.from_numpy(data) for name, data in self.skeletons.packed.items()}
        rows = np.array([process.coefficients for process in self.processes.values()])
        return with_prefix("skeletons", packed) | {"coefficients": torch.from_numpy(rows)}

    @classmethod
    def from_parts(cls, description: dict[str, Any], tensors: Tensors) -> "SimilarityHead":
        packed = {name: data.cpu().numpy() for name, data in under("skeletons", tensors).items()}
        head = cls(Skeletons.unpacked(packed), {}, {}, description["first_rows"])
        rows = tensors["coefficients"].cpu().numpy()
        for entry, row in zip(description["processes"], rows, strict=True):
            fields = entry | {"coefficients": row}
            k = fields.pop("task")
            head.shares[k] = fields.pop("share")
            head.processes[k] = Process(**fields)
        return head


def _as_stored(graphs: Sequence[Graph]) -> Skeletons:
    skeletons = Skeletons.of(graphs)
    return replace(skeletons, hands=skeletons.hands.round())


def _targets(tasks: Sequence[Task], graphs: Sequence[Graph], labels: np.ndarray) -> np.ndarray:
    return targets(tasks, labels, np.array([len(graph.numbers) for graph in graphs]))


def _fair_share(process: Process) -> float:
    """The network gains on the head with more rows, but hardly on handedness."""
    even = 1 / (1 + (np.count_nonzero(process.coefficients) / _EVEN_SHARE_AT) ** 0.5)
    share = even + (_ODD_SHARE - even) * process.odd_fraction
    return float(share * min(1, 10 * process.explained))


def _is_about_geometry(graphs: Sequence[Graph], keys: np.ndarray) -> bool:
    """Whether many rows are conformers or diastereomers of others, which differ in their size."""
    sizes = [round(float(graph.positions[0].var(0).sum()), 3) for graph in graphs]
    return len(set(keys.tolist())) < 0.8 * len(set(zip(keys.tolist(), sizes, strict=True)))
