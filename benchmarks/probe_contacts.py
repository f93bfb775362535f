"""Through-space contacts: folded against extended conformers of one molecule."""

from functools import partial

import numpy as np
from common import saved
from probe_common import ecfp, embed, print_table, probe_parser
from rdkit import Chem
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from polycx import GeometricMap, TopologicalMap
from polycx.audit.samples import Sample

PHI, PSI = GeometricMap(), TopologicalMap()
CONFORMERS = 100
CONTACT_DISTANCE = 4.5  # Å, between heavy atoms
CONTACT_BONDS = 6  # at least this many bonds apart
MOLECULES = {
    "1,10-decanediol": "OCCCCCCCCCCO",
    "tetraglyme": "COCCOCCOCCOCCOC",
    "1,4-diphenylbutane": "c1ccccc1CCCCc1ccccc1",
    "tetraglycine": "NCC(=O)NCC(=O)NCC(=O)NCC(=O)O",
}


def count_contacts(atoms, bonds_apart):
    heavy = atoms.numbers > 1
    close = atoms.get_all_distances() < CONTACT_DISTANCE
    return int((close & (bonds_apart >= CONTACT_BONDS))[np.ix_(heavy, heavy)].sum()) // 2


def measure(name, cache):
    prepared = embed(MOLECULES[name], CONFORMERS, cache)
    conformers = prepared.conformers
    bonds_apart = Chem.GetDistanceMatrix(prepared.molecule)
    contacts = np.array([count_contacts(atoms, bonds_apart) for atoms in conformers])
    spread = [atoms.positions.var(axis=0).sum() for atoms in conformers]
    order = np.lexsort((spread, -contacts))
    folded, extended = order[0], order[-1]

    graphs = [Sample(name, atoms, prepared.molecule).molecule() for atoms in conformers]
    features = {
        "ECFP": np.array([ecfp(Chem.RemoveHs(graph), chiral=True) for graph in graphs]),
        # A mirror keeps the contacts, so the odd block has nothing to add.
        "Φ": PHI.transform(conformers)[:, PHI.parity > 0],
        "Ψ": PSI.transform(conformers),
    }
    result = {
        "conformers with a contact": int((contacts > 0).sum()),
        "contacts: folded, extended": f"{contacts[folded]}, {contacts[extended]}",
    }
    for label, x in features.items():
        result[f"distance, {label}"] = np.linalg.norm(x[folded] - x[extended])
    for label, x in features.items():
        # Φ's columns span many orders of magnitude. Scaling Ψ would blow up its empty pixels.
        scaler = StandardScaler(with_std=label == "Φ")
        model = make_pipeline(scaler, RidgeCV(np.logspace(-3, 4, 15)))
        predicted = cross_val_predict(model, x, contacts, cv=KFold(5, shuffle=True, random_state=0))
        result[f"R², {label}"] = r2_score(contacts, predicted)
    return result


def main():
    options = probe_parser(__doc__).parse_args()
    results = [
        saved(f"probe_contacts/{name}", partial(measure, name, options.cache)) for name in MOLECULES
    ]
    print_table(
        ["molecule", *results[0]],
        [[name, *result.values()] for name, result in zip(MOLECULES, results, strict=True)],
    )


if __name__ == "__main__":
    main()
