import PcInvariance.Defs

namespace PolyatomicComplexes

/-- A componentwise power sum is the polarized one whose exponent sits on one coordinate. -/
theorem componentwise_eq_polarized_single {m : ℕ} (S : Multiset (Fin m → ℝ)) (k : ℕ) (c : Fin m) :
    componentwisePowerSum S k c = polarizedPowerSum S (Pi.single c k) := by
  have h : ∀ v : Fin m → ℝ, ∏ j, v j ^ (Pi.single c k : Fin m → ℕ) j = v c ^ k := by
    intro v
    have hother : ∀ j : Fin m, j ≠ c → v j ^ (Pi.single c k : Fin m → ℕ) j = 1 := by
      intro j hj
      rw [Pi.single_eq_of_ne hj, pow_zero]
    rw [Fintype.prod_eq_single c hother, Pi.single_eq_same]
  simp only [componentwisePowerSum, polarizedPowerSum, h]

end PolyatomicComplexes
