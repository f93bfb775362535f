import PcInvariance.cosCutoffExt_hasDerivAt_rc
import PcInvariance.cosCutoff_secondDeriv_rc

namespace PolyatomicComplexes

/-- Extended by zero, the cutoff is not twice differentiable at its radius: the slope of its
derivative is `π² / (2 rc²)` from below and zero from above. -/
theorem cosCutoffExt_deriv_not_differentiableAt {rc : ℝ} (hrc : 0 < rc) :
    ¬DifferentiableAt ℝ (deriv (cosCutoffExt rc)) rc := by
  intro hdiff
  have hsecond := DifferentiableAt.hasDerivAt hdiff
  have hat : deriv (cosCutoffExt rc) rc = 0 := HasDerivAt.deriv (cosCutoffExt_hasDerivAt_rc hrc)
  have hmemBelow : rc ∈ Set.Iic rc := Set.mem_Iic.mpr (le_refl rc)
  have hmemAbove : rc ∈ Set.Ici rc := Set.mem_Ici.mpr (le_refl rc)
  have hbelow : ∀ d ∈ Set.Iic rc, deriv (cosCutoffExt rc) d = deriv (cosCutoff rc) d := by
    intro d hd
    rcases lt_or_eq_of_le (Set.mem_Iic.mp hd) with hlt | heq
    · have hnear : Filter.EventuallyEq (nhds d) (cosCutoffExt rc) (cosCutoff rc) := by
        filter_upwards [Iio_mem_nhds hlt] with x hx
        exact cosCutoffExt_of_lt (Set.mem_Iio.mp hx)
      exact Filter.EventuallyEq.deriv_eq hnear
    · rw [heq, hat, cosCutoff_deriv_rc hrc]
  have habove : ∀ d ∈ Set.Ici rc, deriv (cosCutoffExt rc) d = 0 := by
    intro d hd
    rcases lt_or_eq_of_le (Set.mem_Ici.mp hd) with hlt | heq
    · have hnear : Filter.EventuallyEq (nhds d) (cosCutoffExt rc) (fun _ : ℝ => (0 : ℝ)) := by
        filter_upwards [Ioi_mem_nhds hlt] with x hx
        exact cosCutoffExt_of_ge (le_of_lt (Set.mem_Ioi.mp hx))
      exact (Filter.EventuallyEq.deriv_eq hnear).trans (deriv_const d (0 : ℝ))
    · rw [← heq]
      exact hat
  have hleft :
      HasDerivWithinAt (deriv (cosCutoffExt rc)) (Real.pi ^ 2 / (2 * rc ^ 2)) (Set.Iic rc) rc :=
    HasDerivWithinAt.congr (HasDerivAt.hasDerivWithinAt (hasDerivAt_deriv_cosCutoff hrc)) hbelow
      (hbelow rc hmemBelow)
  have hright : HasDerivWithinAt (deriv (cosCutoffExt rc)) 0 (Set.Ici rc) rc :=
    HasDerivWithinAt.congr (HasDerivAt.hasDerivWithinAt (hasDerivAt_const rc (0 : ℝ))) habove hat
  have huniqueBelow : UniqueDiffWithinAt ℝ (Set.Iic rc) rc := uniqueDiffOn_Iic rc rc hmemBelow
  have huniqueAbove : UniqueDiffWithinAt ℝ (Set.Ici rc) rc := uniqueDiffOn_Ici rc rc hmemAbove
  have hfromBelow : deriv (deriv (cosCutoffExt rc)) rc = Real.pi ^ 2 / (2 * rc ^ 2) :=
    (HasDerivWithinAt.derivWithin (HasDerivAt.hasDerivWithinAt hsecond) huniqueBelow).symm.trans
      (HasDerivWithinAt.derivWithin hleft huniqueBelow)
  have hfromAbove : deriv (deriv (cosCutoffExt rc)) rc = 0 :=
    (HasDerivWithinAt.derivWithin (HasDerivAt.hasDerivWithinAt hsecond) huniqueAbove).symm.trans
      (HasDerivWithinAt.derivWithin hright huniqueAbove)
  exact (cosCutoff_secondDeriv_rc hrc).2 (hfromBelow.symm.trans hfromAbove)

end PolyatomicComplexes
