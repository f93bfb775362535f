"""Enantiomer separation by Φ, and a linear probe for handedness."""

from functools import partial

import numpy as np
from common import elution_rows, saved
from probe_common import embed, mirror_image, print_table, probe_parser
from rdkit import Chem
from rdkit.Chem import rdCIPLabeler
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from polycx import GeometricMap, StructureError
from polycx.audit.samples import CHIRAL_MOLECULES
from polycx.structures import canonical_pair_key, prepare_all

PHI = GeometricMap()
WEIGHTED_PHI = GeometricMap(element_weights=("atomic_number", "electronegativity"))
CONFORMERS = 25


def separation(cache):
    rows = []
    for name, smiles in CHIRAL_MOLECULES.items():
        (atoms,) = embed(smiles, 1, cache).conformers
        left, right = PHI.transform([atoms, mirror_image(atoms)])
        gap = left - right
        rows.append([name, np.linalg.norm(gap[PHI.parity > 0]), np.linalg.norm(gap)])
    return rows


def is_r(smiles):
    molecule = Chem.MolFromSmiles(smiles)
    rdCIPLabeler.AssignCIPLabels(molecule)
    (label,) = [a.GetProp("_CIPCode") for a in molecule.GetAtoms() if a.HasProp("_CIPCode")]
    return label == "R"


def accuracies(structures, labels, groups=None):
    """Five-fold accuracy on the structures and their mirror images, which get the other label.

    A structure, its mirror image and the rest of its group always share a fold.
    """
    both = [*structures, *map(mirror_image, structures)]
    labels = np.r_[labels, np.logical_not(labels)]
    groups = np.tile(np.arange(len(structures)) if groups is None else groups, 2)
    plain = PHI.transform(both)
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=5000))
    folds = GroupKFold(5, shuffle=True, random_state=0)
    return [
        float(np.mean(cross_val_predict(model, x, labels, groups=groups, cv=folds) == labels))
        for x in (plain[:, PHI.parity > 0], plain, WEIGHTED_PHI.transform(both))
    ]


def small_molecule_rows(cache):
    structures, labels = [], []
    for smiles in CHIRAL_MOLECULES.values():
        conformers = embed(smiles, CONFORMERS, cache).conformers
        structures += conformers
        labels += [is_r(smiles)] * len(conformers)
    own_sign = PHI.transform(structures)[:, PHI.parity < 0][:, 0] > 0
    return [
        [label, "conformers of the eight", len(structures), *accuracies(structures, values)]
        for label, values in [("R or S", labels), ("sign of Φ's first odd column", own_sign)]
    ]


def column_rows(data, pairs, cache):
    members = {canonical_pair_key(row["smiles"]): row for row in elution_rows(data)}
    rows = np.random.default_rng(0).permutation(list(members.values()))[:pairs]
    results = prepare_all([row["smiles"] for row in rows], cache=cache)
    kept, structures = [], []
    for row, result in zip(rows, results, strict=True):
        if isinstance(result, StructureError):
            print(f"Left out {row['smiles']}: {result}")
        else:
            kept.append(row)
            structures.append(result.conformers[0])
    return [
        [label, "molecules", len(kept), *accuracies(structures, [r[column] == "1" for r in kept])]
        for label, column in [("R or S", "is_r"), ("elutes first", "elutes_first")]
    ]


def main():
    parser = probe_parser(__doc__, data=True)
    parser.add_argument("--pairs", type=int, help="a random sample of the enantiomer pairs")
    options = parser.parse_args()
    print_table(
        ["molecule", "even block", "full Φ"],
        saved("probe_chirality/separation", partial(separation, options.cache)),
    )
    rows = saved("probe_chirality/small", partial(small_molecule_rows, options.cache))
    rows += saved(
        f"probe_chirality/column_{options.pairs or 'all'}",
        partial(column_rows, options.data, options.pairs, options.cache),
    )
    print_table(["label", "held out", "pairs", "even block", "full Φ", "Φ, element weights"], rows)


if __name__ == "__main__":
    main()
