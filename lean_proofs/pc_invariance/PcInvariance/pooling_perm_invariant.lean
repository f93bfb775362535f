import PcInvariance.Defs

namespace PolyatomicComplexes

/-- Relabelling the atoms does not change a sum over atoms. -/
theorem pooling_perm_invariant {ι X M : Type*} [Fintype ι] [AddCommMonoid M] (φ : X → M)
    (x : ι → X) (σ : Equiv.Perm ι) : pooling φ (fun i => x (σ i)) = pooling φ x :=
  Equiv.sum_comp σ (fun i => φ (x i))

end PolyatomicComplexes
