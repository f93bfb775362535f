"""Ring against chain: each one-ring aliphatic molecule of three data sets, and it cut open."""

import hashlib
from collections import Counter
from functools import partial
from itertools import combinations, product

import numpy as np
from common import molecule_rows, saved
from matplotlib.figure import Figure
from probe_common import (
    BLUE,
    GREY,
    embed,
    longest_loop,
    print_table,
    probe_parser,
    save_figure,
)
from rdkit import Chem
from rdkit.Chem import Draw
from scipy.stats import bootstrap, linregress, spearmanr
from tqdm import tqdm

from polycx import GeometricMap, TopologicalMap

PHI, PSI = GeometricMap(), TopologicalMap()
CONFORMERS = 10
MAX_HEAVY_ATOMS = 32
RING_BOND = Chem.MolFromSmarts("[#6]-@[#6]")
EXAMPLE = "CC1CCCCC1"


def opened(smiles):
    """The molecule with one C–C ring bond replaced by two hydrogens, between the barest carbons."""
    molecule = Chem.RWMol(Chem.MolFromSmiles(smiles))

    def crowding(bond):
        return sum(molecule.GetAtomWithIdx(index).GetDegree() for index in bond), sorted(bond)

    ends = min(molecule.GetSubstructMatches(RING_BOND), key=crowding)
    for atom in map(molecule.GetAtomWithIdx, ends):
        atom.SetNumExplicitHs(atom.GetTotalNumHs() + 1)
        atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    molecule.RemoveBond(*ends)
    Chem.SanitizeMol(molecule)
    return Chem.CanonSmiles(Chem.MolToSmiles(molecule))


def ring_molecules(data):
    """Each distinct canonical SMILES, with the first data set that has it."""
    found = {}
    for name in ("esol", "freesolv", "lipophilicity"):
        for row in molecule_rows(data, name):
            molecule = Chem.MolFromSmiles(row["smiles"])
            if (
                molecule.GetRingInfo().NumRings() == 1
                and not any(atom.GetIsAromatic() for atom in molecule.GetAtoms())
                and molecule.GetNumHeavyAtoms() <= MAX_HEAVY_ATOMS
                and molecule.HasSubstructMatch(RING_BOND)
            ):
                found.setdefault(Chem.MolToSmiles(molecule), name)
    return found


def describe(smiles, cache):
    """For each conformer, the even block of Φ per atom, and the median longest H1 bar.

    The bar is measured in radii, in squared radii, and in radii on the heavy atoms alone.
    The odd block is left out, since an achiral molecule's conformers take either hand by chance.
    """
    conformers = embed(smiles, CONFORMERS, cache).conformers
    local = PHI.transform(conformers)[:, PHI.parity > 0] / len(conformers[0])
    loops = []
    for atoms in conformers:
        diagrams = PSI.diagrams(atoms)
        variants = [
            diagrams,
            [bars**2 for bars in diagrams],
            PSI.diagrams(atoms[atoms.numbers > 1]),
        ]
        loops.append([longest_loop(variant) for variant in variants])
    return local, np.median(loops, axis=0).tolist()


def median_distance(pairs):
    return float(np.median([np.linalg.norm(a - b) for a, b in pairs]))


def measure(ring, cache):
    chain = opened(ring)
    ring_local, ring_loops = describe(ring, cache)
    chain_local, chain_loops = describe(chain, cache)
    molecule = Chem.MolFromSmiles(ring)
    return {
        "ring": ring,
        "chain": chain,
        "size": molecule.GetNumHeavyAtoms(),
        "ring_size": len(molecule.GetRingInfo().AtomRings()[0]),
        "gap": median_distance(product(ring_local, chain_local)),
        "null": median_distance([*combinations(ring_local, 2), *combinations(chain_local, 2)]),
        "ring_loop": ring_loops[0],
        "chain_loop": chain_loops[0],
        "squared_difference": ring_loops[1] - chain_loops[1],
        "heavy_difference": ring_loops[2] - chain_loops[2],
    }


def with_interval(statistic, *columns):
    interval = bootstrap(
        columns, statistic, paired=True, n_resamples=2000, method="percentile", random_state=0
    ).confidence_interval
    return f"{statistic(*columns):.3g} [{interval.low:.3g}, {interval.high:.3g}]"


def report(pairs):
    size, gap, null = pairs["size"], pairs["gap"], pairs["null"]
    difference = pairs["ring_loop"] - pairs["chain_loop"]
    large = size >= np.quantile(size, 2 / 3)
    print_table(
        ["quantity", "value [bootstrap 95% interval]"],
        [
            ["heavy atoms", f"{size.min()} to {size.max()}"],
            ["H1 larger in the ring", f"{(difference > 0).sum()} of {len(size)}"],
            ["mean H1 difference (Å)", with_interval(np.mean, difference)],
            ["smallest H1 difference (Å)", difference.min()],
            ["local gap above the null", f"{(gap > null).sum()} of {len(size)}"],
            ["gap / null, median", with_interval(np.median, gap / null)],
            ["gap / null, largest third", with_interval(np.median, (gap / null)[large])],
            [
                "slope of the gap, per atom",
                with_interval(lambda x, y: linregress(x, y)[0], size, gap),
            ],
            [
                "Spearman, gap and H1",
                with_interval(lambda x, y: spearmanr(x, y)[0], gap, difference),
            ],
        ],
    )
    variants = {"squared radii (Å²)": "squared_difference", "heavy atoms (Å)": "heavy_difference"}
    print_table(
        ["H1 measured on", "larger in the ring", "mean difference", "smallest"],
        [
            [label, (pairs[key] > 0).sum(), with_interval(np.mean, pairs[key]), pairs[key].min()]
            for label, key in variants.items()
        ],
    )
    groups = {n: difference[pairs["ring_size"] == n] for n in np.unique(pairs["ring_size"])}
    print_table(
        ["ring size", "pairs", "H1 larger in the ring", "mean difference (Å)"],
        [[n, len(group), (group > 0).sum(), group.mean()] for n, group in groups.items()],
    )
    for index in np.flatnonzero(difference <= 0):
        print(f"Not larger: {pairs['ring'][index]}, by {difference[index]:.3f} Å")


def draw(pairs):
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    example, local, loops = figure.subplots(1, 3, width_ratios=[0.55, 1, 1])
    molecules = [Chem.MolFromSmiles(smiles) for smiles in (EXAMPLE, opened(EXAMPLE))]
    example.imshow(Draw.MolsToGridImage(molecules, molsPerRow=1, subImgSize=(260, 190)))
    example.set_title("a  A ring, and it cut open", loc="left")
    example.set_axis_off()

    size = pairs["size"] + np.random.default_rng(0).uniform(-0.2, 0.2, len(pairs["size"]))
    local.scatter(size, pairs["gap"], 12, BLUE, label="ring against chain")
    local.scatter(size, pairs["null"], 12, GREY, label="null: re-embedding")
    local.set(xlabel="heavy atoms", ylabel="distance in even Φ per atom", yscale="log")
    local.set_xticks(range(5, pairs["size"].max() + 1, 5))
    local.set_title("b  Local", loc="left")
    local.legend(loc="lower right")

    for low, high, marker, label in [
        (3, 4, "^", "3 or 4"),
        (5, 5, "s", "5"),
        (6, 99, "o", "6 or more"),
    ]:
        chosen = (low <= pairs["ring_size"]) & (pairs["ring_size"] <= high)
        loops.scatter(
            pairs["chain_loop"][chosen], pairs["ring_loop"][chosen], 14, marker=marker, label=label
        )
    loops.axline((0, 0), slope=1, color=GREY, linestyle="--", label="ring = chain")
    loops.set(xlabel="longest H1 bar of the chain (Å)", ylabel="longest H1 bar of the ring (Å)")
    loops.set_title("c  Global", loc="left")
    loops.set(xlim=(0, 0.9), ylim=(0, 0.9))
    loops.legend(title="atoms in the ring", loc="lower right")
    return figure


def main():
    options = probe_parser(__doc__, data=True, figure="ring_chain.png").parse_args()
    rings = ring_molecules(options.data)
    results = [
        saved(
            f"probe_ring_chain/{hashlib.sha256(ring.encode()).hexdigest()[:16]}",
            partial(measure, ring, options.cache),
        )
        for ring in tqdm(rings, unit=" pairs", delay=2, mininterval=5)
    ]
    pairs = {key: np.array([result[key] for result in results]) for key in results[0]}
    print(f"{len(rings)} pairs: {dict(Counter(rings.values()))}\n")
    report(pairs)
    save_figure(draw(pairs), options.figure)


if __name__ == "__main__":
    main()
