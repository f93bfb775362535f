"""Does every row of the public sets featurize, with no overlap and its stereo intact?

ESOL, FreeSolv, Lipophilicity and Photoswitches must lose no row. Of the ClinTox rows that RDKit
parses (salts, metals, macrocycles), 98% must pass, and each of the rest must have a reason.
"""

import csv
import gzip
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from common import MOLECULE_TARGETS, argument_parser, molecule_rows
from rdkit import Chem, rdBase
from scipy.spatial.distance import pdist, squareform

import polycx
from polycx.structures import Prepared, bonded_molecule, map_structures

SHORTEST_BOND, SHORTEST_CONTACT = 0.7, 1.2  # Å


def examine(maps: list, prepared: Prepared) -> tuple[bytes, float, float, str]:
    """The molecule with stereo from 3D alone, its shortest bond and contact, its force field."""
    atoms = prepared.conformers[0]
    if not all(np.isfinite(descriptor.transform([atoms])).all() for descriptor in maps):
        raise polycx.StructureError("a descriptor is not finite")
    molecule = bonded_molecule(prepared)
    Chem.RemoveStereochemistry(molecule)
    Chem.AssignStereochemistryFrom3D(molecule)
    distances = pdist(atoms.positions)
    bonded = squareform(Chem.GetAdjacencyMatrix(molecule)).astype(bool)
    shortest = [distances[pairs].min(initial=np.inf) for pairs in (bonded, ~bonded)]
    return molecule.ToBinary(), *shortest, atoms.info["force_field"]


def keeps_stereo(smiles: str, perceived: Chem.Mol) -> bool:
    """Whether every mark of the SMILES is found again; what it leaves open may be anything."""
    marked = Chem.MolFromSmiles(smiles)
    for atom in marked.GetAtoms():
        # RDKit does not perceive the hand of a three-coordinate nitrogen from coordinates.
        if atom.GetSymbol() == "N" and atom.GetTotalDegree() == 3:
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    for bond in marked.GetBonds():
        # RDKit reads a mark in [H]/[NH+]=C, but an end with two hydrogens has no geometry to keep.
        ends = (bond.GetBeginAtom(), bond.GetEndAtom())
        if any(end.GetTotalNumHs(includeNeighbors=True) == 2 for end in ends):
            bond.SetStereo(Chem.BondStereo.STEREONONE)
    return perceived.HasSubstructMatch(marked, useChirality=True)


def read_set(data: Path, name: str) -> list[str]:
    if name != "clintox":
        return [row["smiles"] for row in molecule_rows(data, name)]
    with gzip.open(data / "molnet" / "clintox.csv.gz", "rt", newline="") as handle:
        return [row["smiles"] for row in csv.DictReader(handle)]


def report(name: str, smiles: list[str], results: list) -> bool:
    with rdBase.BlockLogs():
        parsed = sum(Chem.MolFromSmiles(text) is not None for text in smiles)
    force_fields: Counter[str] = Counter()
    overlapping = changed = 0
    for row, (text, result) in enumerate(zip(smiles, results, strict=True)):
        if isinstance(result, polycx.StructureError):
            print(f"  {name} row {row}: {result}")
            continue
        perceived, bond, contact, force_field = result
        force_fields[force_field] += 1
        if bond < SHORTEST_BOND or contact < SHORTEST_CONTACT:
            overlapping += 1
            print(f"  {name} row {row}: OVERLAP, bond {bond:.2f} Å, contact {contact:.2f} Å")
        if not keeps_stereo(text, Chem.Mol(perceived)):
            changed += 1
            print(f"  {name} row {row}: STEREO CHANGED in {text}")
    done = force_fields.total()
    needed = 0.98 * parsed if name == "clintox" else len(smiles)
    passed = done >= needed and not overlapping and not changed
    print(
        f"{name}: {len(smiles)} rows, RDKit parses {parsed}, featurized {done} "
        f"({done / parsed:.2%}), overlapping {overlapping}, changed stereo {changed}, "
        f"force fields {dict(force_fields)}: {'met' if passed else 'MISSED'}"
    )
    return passed


def main() -> int:
    names = [*MOLECULE_TARGETS, "clintox"]
    parser = argument_parser(__doc__)
    parser.add_argument("--sets", nargs="+", choices=names, default=names)
    parser.add_argument("--rows", type=int, help="a seeded sample of each set (default: all)")
    parser.add_argument("--cache", type=Path, help="a folder for conformers")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--conformers-only", action="store_true", help="skip Φ and Ψ")
    options = parser.parse_args()

    maps = [] if options.conformers_only else [polycx.GeometricMap(), polycx.TopologicalMap()]
    verdicts = []
    for name in options.sets:
        smiles = read_set(options.data, name)
        if options.rows:
            smiles = np.random.default_rng(0).permutation(smiles)[: options.rows].tolist()
        results = map_structures(
            partial(examine, maps), smiles, n_jobs=options.jobs, cache=options.cache
        )
        verdicts.append(report(name, smiles, results))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
