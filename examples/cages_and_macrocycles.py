"""Sort molecules into macrocycles and cages by the Betti numbers of their skeletons."""

from ase.build import molecule

from polycx import PolyatomicComplex

LIBRARY = {
    "naphthalene": "c1ccc2ccccc2c1",
    "12-crown-4": "C1COCCOCCOCCO1",
    "cubane": "C12C3C4C1C5C2C3C45",
    "adamantane": "C1C2CC3CC1CC(C2)C3",
    "C60": molecule("C60"),
}

print(f"{'':12} {'faces':>5} {'macrocycles':>11} {'cages':>5} {'connectivity':>12}")
for name, structure in LIBRARY.items():
    skeleton = PolyatomicComplex.from_structure(structure).skeleton(max_ring_size=8)
    _, holes, cages = skeleton.betti_numbers()
    # The second eigenvalue of Δ₀ is small when few bonds hold two halves together.
    connectivity = skeleton.spectrum(0)[1]
    print(f"{name:12} {skeleton.cell_counts[2]:5} {holes:11} {cages:5} {connectivity:12.3f}")
