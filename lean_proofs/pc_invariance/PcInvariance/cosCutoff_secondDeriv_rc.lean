import PcInvariance.CutoffCalculus

namespace PolyatomicComplexes

/-- The second derivative of the cosine cutoff at its radius is `π² / (2 rc²)`, not zero. -/
theorem cosCutoff_secondDeriv_rc {rc : ℝ} (hrc : 0 < rc) :
    deriv (deriv (cosCutoff rc)) rc = Real.pi ^ 2 / (2 * rc ^ 2)
      ∧ Real.pi ^ 2 / (2 * rc ^ 2) ≠ 0 := by
  have hpos : 0 < Real.pi ^ 2 / (2 * rc ^ 2) := by positivity
  exact ⟨HasDerivAt.deriv (hasDerivAt_deriv_cosCutoff hrc), hpos.ne'⟩

end PolyatomicComplexes
