import PcInvariance.cosCutoff_apply_rc
import PcInvariance.cosCutoff_deriv_rc

namespace PolyatomicComplexes

/-- Extended by zero, the cutoff is differentiable at its radius, with derivative zero. -/
theorem cosCutoffExt_hasDerivAt_rc {rc : ℝ} (hrc : 0 < rc) :
    HasDerivAt (cosCutoffExt rc) 0 rc := by
  have hflat : HasDerivAt (cosCutoff rc) 0 rc :=
    HasDerivAt.congr_deriv (hasDerivAt_cosCutoff rc rc)
      ((HasDerivAt.deriv (hasDerivAt_cosCutoff rc rc)).symm.trans (cosCutoff_deriv_rc hrc))
  have hbelow : ∀ d ∈ Set.Iic rc, cosCutoffExt rc d = cosCutoff rc d := by
    intro d hd
    rcases lt_or_eq_of_le (Set.mem_Iic.mp hd) with hlt | heq
    · exact cosCutoffExt_of_lt hlt
    · rw [heq, cosCutoffExt_of_ge (le_refl rc), cosCutoff_apply_rc hrc]
  have habove : ∀ d ∈ Set.Ici rc, cosCutoffExt rc d = 0 :=
    fun d hd => cosCutoffExt_of_ge (Set.mem_Ici.mp hd)
  have hleft : HasDerivWithinAt (cosCutoffExt rc) 0 (Set.Iic rc) rc :=
    HasDerivWithinAt.congr (HasDerivAt.hasDerivWithinAt hflat) hbelow
      (hbelow rc (Set.mem_Iic.mpr (le_refl rc)))
  have hright : HasDerivWithinAt (cosCutoffExt rc) 0 (Set.Ici rc) rc :=
    HasDerivWithinAt.congr (HasDerivAt.hasDerivWithinAt (hasDerivAt_const rc (0 : ℝ))) habove
      (habove rc (Set.mem_Ici.mpr (le_refl rc)))
  have hboth := HasDerivWithinAt.union hleft hright
  rw [Set.Iic_union_Ici] at hboth
  exact hasDerivWithinAt_univ.mp hboth

end PolyatomicComplexes
