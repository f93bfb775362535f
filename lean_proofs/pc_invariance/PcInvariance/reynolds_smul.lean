import PcInvariance.Defs

namespace PolyatomicComplexes

/-- The group average of any function is invariant. -/
theorem reynolds_smul {G X : Type*} [Group G] [Fintype G] [MulAction G X] (f : X → ℝ) (h : G)
    (x : X) : reynolds G f (h • x) = reynolds G f x := by
  have hsum : ∑ g : G, f (g • h • x) = ∑ g : G, f (g • x) :=
    Fintype.sum_equiv (Equiv.mulRight h) (fun g : G => f (g • h • x)) (fun g : G => f (g • x))
      fun g => congrArg f (smul_smul g h x)
  unfold reynolds
  rw [hsum]

end PolyatomicComplexes
