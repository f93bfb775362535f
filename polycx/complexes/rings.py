"""The rings that become faces: those that are not a sum of shorter rings.

These "relevant cycles" (Vismara's method finds them) are unique, whereas a smallest set of
smallest rings depends on the atom order and leaves one side of cubane open.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise

from polycx.complexes.bonds import Bonds
from polycx.complexes.cells import Cell
from polycx.errors import StructureError

MAX_SITES = 20_000
MAX_RINGS = 200_000

Site = tuple[int, int, int, int]  # an atom and its lattice shift
Graph = list[dict[int, tuple[int, int]]]  # node -> neighbour -> (bond, direction)
Parents = dict[int, list[int]]


def ring_faces(n_atoms: int, bonds: Bonds, max_size: int) -> list[Cell]:
    """One 2-cell for each relevant ring of up to ``max_size`` atoms.

    A crystal's rings are sought in the infinite lattice, so a path that only closes through the
    periodic boundary is no ring; translated copies count once.
    """
    if max_size < 3:
        return []
    sites, graph = _unfold(n_atoms, bonds, max_size // 2)
    faces = {}
    for ring in _relevant_cycles(graph, max_size):
        if min(ring) >= n_atoms:
            continue
        steps = list(pairwise([*ring, ring[0]]))
        _, a, b, c = min(sites[node] for node in ring)
        moved = [(atom, x - a, y - b, z - c) for atom, x, y, z in (sites[node] for node in ring)]
        faces[len(ring), *sorted(moved)] = Cell(
            "ring",
            tuple(sites[node][0] for node in ring),
            boundary=tuple(graph[start][end] for start, end in steps),
        )
    return [faces[key] for key in sorted(faces)]


def _unfold(n_atoms: int, bonds: Bonds, reach: int) -> tuple[list[Site], Graph]:
    """The cell's own atoms, then their images within ``reach`` bonds, and the bonds among all."""
    steps: list[list[tuple[int, ...]]] = [[] for _ in range(n_atoms)]
    for bond, ((i, j), (a, b, c)) in enumerate(zip(*(x.tolist() for x in bonds), strict=True)):
        steps[i].append((j, a, b, c, bond, 1))
        steps[j].append((i, -a, -b, -c, bond, -1))
    sites = [(atom, 0, 0, 0) for atom in range(n_atoms)]
    nodes = {site: node for node, site in enumerate(sites)}
    depths = [0] * n_atoms
    graph: Graph = []
    for node, (atom, x, y, z) in enumerate(sites):  # grows as it is walked: breadth first
        if len(sites) > MAX_SITES:
            raise StructureError(
                f"the ring search would cover more than {MAX_SITES} atoms and images; "
                "lower max_ring_size (0 skips it)"
            )
        graph.append({})
        for other, a, b, c, bond, direction in steps[atom]:
            site = (other, x + a, y + b, z + c)
            if site not in nodes and depths[node] < reach:
                nodes[site] = len(sites)
                sites.append(site)
                depths.append(depths[node] + 1)
            if site in nodes:
                graph[node][nodes[site]] = (bond, direction)
    return sites, graph


def _relevant_cycles(graph: Graph, max_size: int) -> Iterator[list[int]]:
    edges = [(i, j) for i, around in enumerate(graph) for j in around if i < j]
    edge_numbers = {edge: number for number, edge in enumerate(edges)}
    cycle_rank = len(edges) - len(graph) + _count_components(graph)
    # Cycles are sets of edges, added modulo 2 and kept in echelon form by their highest edge.
    basis: dict[int, set[int]] = {}
    found = 0
    for size in range(3, min(max_size, len(graph)) + 1):
        if len(basis) == cycle_rank:
            return
        independent = []
        for root in range(len(graph)):
            for family in _families(graph, root, size):
                first = next(family)
                remainder: set[int] = set()
                for i, j in pairwise([*first, first[0]]):
                    remainder ^= {edge_numbers[min(i, j), max(i, j)]}
                # A family's members differ by shorter cycles, so one speaks for all.
                if _reduce(remainder, basis):
                    independent.append(remainder)
                    rings = [first, *family]
                    found += len(rings)
                    if found > MAX_RINGS:
                        raise StructureError(
                            f"there are more than {MAX_RINGS} rings; lower max_ring_size"
                        )
                    yield from rings
        for remainder in independent:
            if _reduce(remainder, basis):
                basis[max(remainder)] = remainder


def _reduce(cycle: set[int], basis: dict[int, set[int]]) -> bool:
    """Subtract basis cycles in place, and say whether anything is left."""
    while cycle and (highest := max(cycle)) in basis:
        cycle ^= basis[highest]
    return bool(cycle)


def _families(graph: Graph, root: int, size: int) -> Iterator[Iterator[list[int]]]:
    """Closed walks of two shortest paths from their highest node, grouped by where these end."""
    parents: Parents = {root: []}
    level: Parents = {root: []}
    for _ in range(size // 2):
        previous, level = level, {}
        for node in previous:
            for other in graph[node]:
                if other < root and other not in parents:
                    level.setdefault(other, []).append(node)
        parents |= level
    ends: list[tuple[int, list[int], int]]
    for node, before in level.items():
        if size % 2:
            ends = [(node, [], other) for other in graph[node] if other in level and other < node]
        else:
            ends = [(left, [node], right) for left, right in combinations(before, 2)]
        for left, middle, right in ends:
            yield _walks(parents, left, middle, right)


def _walks(parents: Parents, left: int, middle: list[int], right: int) -> Iterator[list[int]]:
    for out in _paths(parents, left):
        for back in _paths(parents, right):
            yield out + middle + back[:0:-1]


def _paths(parents: Parents, node: int) -> Iterator[list[int]]:
    if not parents[node]:
        yield [node]
    for parent in parents[node]:
        for path in _paths(parents, parent):
            yield [*path, node]


def _count_components(graph: Graph) -> int:
    unseen, count = set(range(len(graph))), 0
    while unseen:
        count += 1
        stack = [unseen.pop()]
        while stack:
            fresh = unseen.intersection(graph[stack.pop()])
            unseen -= fresh
            stack += fresh
    return count
