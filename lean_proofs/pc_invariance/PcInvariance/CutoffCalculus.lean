import PcInvariance.Defs

namespace PolyatomicComplexes

/-! Steps that the results on the cosine cutoff share. -/

theorem phase_at_rc {rc : ℝ} (hrc : 0 < rc) : Real.pi * rc / rc = Real.pi :=
  mul_div_cancel_right₀ Real.pi hrc.ne'

theorem hasDerivAt_phase (rc d : ℝ) :
    HasDerivAt (fun x : ℝ => Real.pi * x / rc) (Real.pi / rc) d := by
  have h := HasDerivAt.div_const (HasDerivAt.const_mul Real.pi (hasDerivAt_id' d)) rc
  exact HasDerivAt.congr_deriv h (by ring)

theorem hasDerivAt_cosCutoff (rc d : ℝ) :
    HasDerivAt (cosCutoff rc) (-(Real.pi / (2 * rc)) * Real.sin (Real.pi * d / rc)) d := by
  have hcos := HasDerivAt.cos (hasDerivAt_phase rc d)
  have h := HasDerivAt.div_const (HasDerivAt.add_const (1 : ℝ) hcos) (2 : ℝ)
  have hslope : -Real.sin (Real.pi * d / rc) * (Real.pi / rc) / 2
      = -(Real.pi / (2 * rc)) * Real.sin (Real.pi * d / rc) := by ring
  exact HasDerivAt.congr_deriv h hslope

theorem deriv_cosCutoff (rc : ℝ) :
    deriv (cosCutoff rc) = fun d : ℝ => -(Real.pi / (2 * rc)) * Real.sin (Real.pi * d / rc) := by
  funext d
  exact HasDerivAt.deriv (hasDerivAt_cosCutoff rc d)

theorem hasDerivAt_deriv_cosCutoff {rc : ℝ} (hrc : 0 < rc) :
    HasDerivAt (deriv (cosCutoff rc)) (Real.pi ^ 2 / (2 * rc ^ 2)) rc := by
  have hsin := HasDerivAt.sin (hasDerivAt_phase rc rc)
  have h := HasDerivAt.const_mul (-(Real.pi / (2 * rc))) hsin
  have hvalue : -(Real.pi / (2 * rc)) * (Real.cos (Real.pi * rc / rc) * (Real.pi / rc))
      = Real.pi ^ 2 / (2 * rc ^ 2) := by
    rw [phase_at_rc hrc, Real.cos_pi]
    ring
  rw [deriv_cosCutoff rc]
  exact HasDerivAt.congr_deriv h hvalue

theorem cosCutoffExt_of_lt {rc d : ℝ} (h : d < rc) : cosCutoffExt rc d = cosCutoff rc d := by
  simp [cosCutoffExt, h]

theorem cosCutoffExt_of_ge {rc d : ℝ} (h : rc ≤ d) : cosCutoffExt rc d = 0 := by
  have hnot : ¬d < rc := not_lt.mpr h
  simp only [cosCutoffExt, hnot, ↓reduceIte]

end PolyatomicComplexes
