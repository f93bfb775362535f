import PcInvariance.CutoffCalculus

namespace PolyatomicComplexes

/-- The cosine cutoff is zero at its radius. -/
theorem cosCutoff_apply_rc {rc : ℝ} (hrc : 0 < rc) : cosCutoff rc rc = 0 := by
  unfold cosCutoff
  rw [phase_at_rc hrc, Real.cos_pi]
  norm_num

end PolyatomicComplexes
