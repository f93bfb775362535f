import PcInvariance.pooling_perm_invariant

namespace PolyatomicComplexes

/-- Relabelling the atoms does not change a componentwise power sum. -/
theorem powerSum_perm_invariant {ι κ : Type*} [Fintype ι] (k : ℕ) (f : ι → κ → ℝ)
    (σ : Equiv.Perm ι) : powerSum k (fun i => f (σ i)) = powerSum k f := by
  funext c
  exact pooling_perm_invariant (fun v : κ → ℝ => v c ^ k) f σ

end PolyatomicComplexes
