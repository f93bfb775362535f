import PcInvariance.CutoffCalculus

namespace PolyatomicComplexes

/-- The cosine cutoff has slope zero at its radius. It is differentiable there by
`hasDerivAt_cosCutoff`, so this zero is not the value that `deriv` takes by convention. -/
theorem cosCutoff_deriv_rc {rc : ℝ} (hrc : 0 < rc) : deriv (cosCutoff rc) rc = 0 := by
  have h := HasDerivAt.deriv (hasDerivAt_cosCutoff rc rc)
  rw [phase_at_rc hrc, Real.sin_pi, mul_zero] at h
  exact h

end PolyatomicComplexes
