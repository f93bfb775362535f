"""A relaxed torsion scan of butane with the classical force model, split by kind of term."""

from ase.constraints import FixInternals
from ase.optimize import BFGS

import polycx
from ase_polycx import ForceFieldCalculator

butane = polycx.to_atoms("CCCC")
butane.calc = ForceFieldCalculator()
sets = polycx.PolyatomicComplex.from_structure(butane).interaction_sets()
(backbone,) = [row for row in sets.dihedrals.tolist() if set(butane.symbols[row]) == {"C"}]
far_half = butane.get_distances(backbone[2], range(14)) < butane.get_distances(
    backbone[1], range(14)
)

scan = {}
for degrees in (179, 150, 120, 90, 60, 30, 1):
    butane.set_constraint()
    butane.set_dihedral(*backbone, degrees, mask=far_half)
    butane.set_constraint(FixInternals(dihedrals_deg=[[degrees, backbone]]))
    BFGS(butane, logfile=None).run(fmax=0.01, steps=200)
    scan[degrees] = butane.calc.results["terms"]

anti = scan[179]
print("meV above anti", *(f"{name:>14}" for name in [*anti, "total"]))
for degrees, terms in scan.items():
    changes = [1000 * (terms[name] - anti[name]) for name in anti]
    print(f"{degrees:13}°", *(f"{change:14.0f}" for change in [*changes, sum(changes)]))
