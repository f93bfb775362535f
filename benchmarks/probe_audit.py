"""The Langer audit of string bags, ECFP, SOAP, Φ and Φ⊕Ψ, and the witnesses against pooling."""

import re
import zlib
from dataclasses import asdict
from functools import cache, partial

import numpy as np
import selfies
from common import saved
from dscribe.descriptors import SOAP
from probe_common import ecfp, print_table, probe_parser
from rdkit import Chem

from polycx import GeometricMap, TopologicalMap, multisymmetric_sums
from polycx.audit import audit_featurizer

PHI, PSI = GeometricMap(), TopologicalMap()
ELEMENTS = ["H", "C", "N", "O", "F", "Na", "P", "Cl", "Cu", "Br"]


def bag(tokens):
    """Token counts, hashed so that any vocabulary fits."""
    return np.bincount([zlib.crc32(token.encode()) % 1024 for token in tokens], minlength=1024)


def canonical(smiles, stereo=False):
    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles), isomericSmiles=stereo)


def smiles_bag(smiles, stereo=False):
    return bag(re.findall(r"Cl|Br|.", canonical(smiles, stereo)))


def selfies_bag(smiles):
    return bag(selfies.split_selfies(selfies.encoder(canonical(smiles))))


def ecfp_of_smiles(smiles, chiral=False):
    return ecfp(Chem.MolFromSmiles(smiles), chiral)


@cache
def soap_descriptor(periodic):
    return SOAP(species=ELEMENTS, r_cut=5, n_max=6, l_max=4, average="outer", periodic=periodic)


def soap(atoms):
    return soap_descriptor(bool(atoms.pbc.any())).create(atoms)


def phi_and_psi(atoms):
    return np.hstack([PHI.transform([atoms]), PSI.transform([atoms])])


FEATURIZERS = {
    "smiles_bag": ("SMILES bag", smiles_bag, "smiles"),
    "smiles_bag_stereo": ("SMILES bag, stereo marks", partial(smiles_bag, stereo=True), "smiles"),
    "selfies_bag": ("SELFIES bag", selfies_bag, "smiles"),
    "ecfp": ("ECFP", ecfp_of_smiles, "smiles"),
    "ecfp_chiral": ("ECFP, chirality on", partial(ecfp_of_smiles, chiral=True), "smiles"),
    "soap": ("SOAP", soap, "atoms"),
    "phi": ("Φ", PHI, "atoms"),
    "phi_psi": ("Φ⊕Ψ", phi_and_psi, "atoms"),
    "phi_sharp": ("Φ♯, order 2", GeometricMap(pooling="multisymmetric", orders=(1, 2)), "atoms"),
}
MULTISETS = [
    ([1, 5, 8, 12], [2, 3, 10, 11]),
    ([(1, 2), (3, 4)], [(1, 4), (3, 2)]),
]


def run_audit(featurizer, takes):
    return asdict(audit_featurizer(featurizer, takes))


def cell(finding):
    mark = {True: "✓ ", False: "✗ ", None: ""}[finding["passed"]]
    return mark + (finding["detail"] if finding["value"] is None else f"{finding['value']:.3g}")


def pooling_row(first, second):
    componentwise = [
        np.hstack([np.power(rows, order).sum(axis=0) for order in PHI.orders])
        for rows in (first, second)
    ]
    polarized = [multisymmetric_sums(rows, len(rows)) for rows in (first, second)]
    gaps = [float(np.linalg.norm(a - b)) for a, b in (componentwise, polarized)]
    return [f"{first} and {second}", *gaps]


def main():
    probe_parser(__doc__, embeds=False).parse_args()
    reports = {
        label: saved(f"probe_audit/{key}", partial(run_audit, featurizer, takes))
        for key, (label, featurizer, takes) in FEATURIZERS.items()
    }
    print_table(
        ["representation", *reports["Φ"]],
        [[label, *map(cell, report.values())] for label, report in reports.items()],
    )
    for criterion, finding in reports["Φ"].items():
        print(f"Φ, {criterion}: {finding['detail']}")
    print()
    print_table(
        ["multisets", "distance, componentwise", "distance, multisymmetric"],
        [pooling_row(*pair) for pair in MULTISETS],
    )


if __name__ == "__main__":
    main()
