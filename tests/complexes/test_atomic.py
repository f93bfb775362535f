import numpy as np
import pytest
from ase.units import Bohr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from polycx import AtomicComplex, StructureError
from polycx.complexes import SOrbital


def test_the_papers_deuterium():
    deuterium = AtomicComplex(1, 1, 1, dimensions=(3, 3, 3), wedge=True)
    assert deuterium.cell_counts == deuterium.betti_numbers() == (1, 0, 0, 3)
    proton, neutron, electron = deuterium.cells(3)
    assert (proton.kind, neutron.kind, electron.kind) == ("proton", "neutron", "electron")
    assert electron.label(0.3) == pytest.approx(np.exp(-0.3 / Bohr) / np.sqrt(np.pi * Bohr**3))


def test_default_is_a_coproduct_with_point_electrons():
    assert AtomicComplex(6, 7, 5).cell_counts == (3 + 5, 0, 0, 13)


def test_consecutive_dimensions_make_contractible_balls():
    atom = AtomicComplex(2, 2, 2, dimensions=((2, 3), range(4), (0, 1)), wedge=True)
    assert atom.cell_counts == (5, 4, 4, 4)
    assert atom.betti_numbers() == (1, 0, 0, 0)


@given(st.tuples(*[st.sets(st.integers(0, 5), min_size=1)] * 3), st.booleans())
def test_any_dimensions_give_a_chain_complex(dimensions, wedge):
    atom = AtomicComplex(3, 4, 2, dimensions, wedge)
    particles = np.dot([3, 4, 2], [len(entry) for entry in dimensions])
    assert sum(atom.cell_counts) == particles + (1 if wedge else 3)
    for degree, betti in enumerate(atom.betti_numbers()):
        assert not (atom.incidence(degree) @ atom.incidence(degree + 1)).toarray().any()
        assert (atom.spectrum(degree) < 1e-9).sum() == betti


@pytest.mark.parametrize("shell", [1, 2, 5])
def test_orbitals_against_quadrature(shell):
    orbital = SOrbital(shell, 3.2)
    norm, square = (
        quad(lambda r, n: 4 * np.pi * r**n * orbital(r) ** 2, 0, 60, (n,), limit=200)[0]
        for n in (2, 4)
    )
    assert norm == pytest.approx(1)
    assert square == pytest.approx(orbital.rms_radius**2)


def test_slaters_values_and_ionisation_order():
    iron = {(o.shell, o.effective_charge) for o in AtomicComplex(26, 30, 26).orbitals}
    assert iron == {(1, 25.7), (2, 21.85), (3, 14.75), (3, 6.25), (4, 3.75)}
    assert max(o.shell for o in AtomicComplex(26, 30, 24).orbitals) == 3
    assert sum(o.shell == 5 for o in AtomicComplex(64, 94, 61).orbitals) == 8


def test_helium_matrices():
    helium = AtomicComplex(2, 0, 2)
    force = 14.39965 / 2e-5**2
    np.testing.assert_allclose(helium.force_matrix(), [[0, force], [force, 0]], rtol=1e-6)
    expected = np.sqrt([[3, 6], [6, 3]]) * Bohr / 1.7
    np.testing.assert_allclose(helium.radial_matrix(), expected)
    assert AtomicComplex(1, 0, 0).radial_matrix().shape == (0, 0)
    assert np.isfinite(AtomicComplex(300, 300, 0).force_matrix()).all()


@pytest.mark.parametrize("counts", [(0, 1, 1), (1, -1, 1), (1, 0, 1.5), (1, 0, 9), (10**9, 0, 0)])
def test_bad_counts(counts):
    with pytest.raises(StructureError):
        AtomicComplex(*counts)


@pytest.mark.parametrize("dimensions", [3, (3, 3), (3, -1, 0), (3, (), 0), (3, range(10**12), 0)])
def test_bad_dimensions(dimensions):
    with pytest.raises(ValueError, match="dimensions"):
        AtomicComplex(1, 1, 1, dimensions)
