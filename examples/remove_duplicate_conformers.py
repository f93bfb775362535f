"""Remove duplicate conformers of butane without merging the two mirror-image gauche forms.

Anything built from distances alone cannot tell a shape from its mirror image.
"""

import numpy as np
from rdkit import Chem

import polycx
from polycx.descriptors import rebuild_structure
from polycx.structures import ConformerSettings, prepare

TOLERANCE = 0.05  # Å; well above what the force field's convergence leaves

butane = prepare("CCCC", ConformerSettings(count=24, relaxation_steps=1000))
carbons = butane.molecule.GetSubstructMatch(Chem.MolFromSmiles("CCCC"))


def distinct(conformers, is_same):
    kept = []
    for conformer in conformers:
        if not any(is_same(conformer, other) for other in kept):
            kept.append(conformer)
    return kept


def same_distances(a, b):
    one, other = (np.sort(atoms.get_all_distances(), axis=None) for atoms in (a, b))
    return np.allclose(one, other, atol=2 * TOLERANCE)


shapes = distinct(butane.conformers, lambda a, b: polycx.congruent(a, b, TOLERANCE))
print(f"{len(butane.conformers)} conformers")
print(f"{len(distinct(butane.conformers, same_distances))} distinct by distances")
print(f"{len(shapes)} distinct by congruence:")
for atoms in shapes:
    hand = "chiral" if polycx.is_chiral(atoms, TOLERANCE) else "achiral"
    print(f"  C-C-C-C dihedral {atoms.get_dihedral(*carbons):5.0f}°, {hand}")

# The canonical form holds the whole shape, so it is all that needs storing.
restored = rebuild_structure(polycx.complete_descriptor(shapes[0]))
print("Rebuilt from its complete descriptor:", polycx.congruent(restored, shapes[0]))
