import PcInvariance.Defs

namespace PolyatomicComplexes

/-- The mixed sum `p_(1,1)` tells the two witness multisets apart: it is 14 against 10. -/
theorem polarized_separates_vS_vT :
    polarizedPowerSum vS ![1, 1] ≠ polarizedPowerSum vT ![1, 1] := by
  have h : ∀ a b c d : ℝ, polarizedPowerSum ({![a, b], ![c, d]} : Multiset (Fin 2 → ℝ)) ![1, 1]
      = a * b + c * d := by
    intro a b c d
    simp [polarizedPowerSum, Fin.prod_univ_two]
  unfold vS vT
  rw [h, h]
  norm_num

end PolyatomicComplexes
