import numpy as np
import pytest
import torch

from polycx.network.kernels import Formula, PairIndex, Term, filtered, other, own, pair


def random_problem(width, atoms=5, pairs=14, structures=1):
    generator = torch.Generator().manual_seed(width)
    centres = torch.randint(atoms - 1, (pairs,), generator=generator).sort().values  # one is lone
    neighbours = torch.randint(atoms, (pairs,), generator=generator)
    shift = atoms * torch.arange(structures)[:, None]
    centres, neighbours = (centres + shift).flatten(), (neighbours + shift).flatten()
    atoms, pairs = atoms * structures, pairs * structures
    index = PairIndex(
        torch.searchsorted(centres, torch.arange(atoms + 1)),
        neighbours.int(),
        torch.randint(3, (pairs,), generator=generator).int(),
        np.linspace(0, atoms, structures + 1).astype(int),
    )
    shapes = {"x": (atoms, width), "u": (pairs, 3), "table": (6, 2 * width), "taps": (pairs, 4)}
    return index, {
        name: torch.randn(shape, generator=generator, dtype=torch.float64, requires_grad=True)
        for name, shape in shapes.items()
    }


def example(width):
    terms = [
        Term(width, (own("v", m * width), filtered(), other("x"), pair("u", m)), 0.5)
        for m in range(3)
    ]
    terms.append(Term(width, (own("v"), own("x"), own("x"))))
    terms.append(Term(width, (pair("score"), own("x"), other("x"), filtered(width))))
    return Formula({"v": (3, width), "score": (1,)}, terms)


def dense(index, x, u, table, taps):
    width = x.shape[1]
    filters = sum(taps[:, t, None] * table[index.knots + t] for t in range(4))
    incidence = torch.nn.functional.one_hot(index.centres, len(x)).double()
    v = 0.5 * torch.einsum("pi,pc,pm->imc", incidence, filters[:, :width] * x[index.neighbours], u)
    v = v + torch.stack([x * x, 0 * x, 0 * x], 1)
    return v, (x[index.centres] * x[index.neighbours] * filters[:, width:]).sum(1, keepdim=True)


def three_orders(outputs, arrays):
    inputs = list(arrays.values())
    first = torch.autograd.grad(sum(o.sin().sum() for o in outputs), inputs, create_graph=True)
    second = torch.autograd.grad(sum(g.square().sum() for g in first), inputs)
    return [*outputs, *first, *second]


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("width", [3, 37])
def test_values_and_two_derivatives_match_the_dense_formula(width, fused):
    index, arrays = random_problem(width)
    found = three_orders(example(width)(index, fused, **arrays), arrays)
    torch.testing.assert_close(found, three_orders(dense(index, **arrays), arrays))


def test_derivatives_match_finite_differences():
    index, arrays = random_problem(2)
    formula = example(2)

    def function(*values):
        return formula(index, **dict(zip(arrays, values, strict=True)))

    assert torch.autograd.gradcheck(function, tuple(arrays.values()), fast_mode=True)
    assert torch.autograd.gradgradcheck(function, tuple(arrays.values()), fast_mode=True)


@pytest.mark.parametrize(("structures", "pairs"), [(1, 6000), (20, 300)])
def test_threads_agree_with_the_dense_formula_and_keep_torchs_setting(structures, pairs):
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        index, arrays = random_problem(16, 25, pairs, structures)
        splits, separate = index.shares
        assert len(splits) == 4 and separate == (structures > 1)
        found = three_orders(example(16)(index, **arrays), arrays)
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(before)
    expected = three_orders(dense(index, **arrays), arrays)
    torch.testing.assert_close(found, expected, rtol=1e-6, atol=1e-4)


def test_mixed_precisions_are_refused():
    index, arrays = random_problem(3)
    with pytest.raises(TypeError, match="mixed precisions"):
        example(3)(index, **{**arrays, "u": arrays["u"].float()})


def test_arrays_on_huge_pages_give_the_same_derivatives(monkeypatch):
    monkeypatch.setattr("polycx.network.kernels.launch._HUGE_BYTES", 1)
    index, arrays = random_problem(37)
    found = three_orders(example(37)(index, **arrays), arrays)
    torch.testing.assert_close(found, three_orders(dense(index, **arrays), arrays))
