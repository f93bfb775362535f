import PcInvariance.polarized_separates_vS_vT

namespace PolyatomicComplexes

/-- The two witness multisets differ. -/
theorem vS_ne_vT : vS ≠ vT := by
  intro h
  apply polarized_separates_vS_vT
  rw [h]

end PolyatomicComplexes
