import PcInvariance.Defs

namespace PolyatomicComplexes

/-- The two witness multisets share every componentwise power sum, of every order. -/
theorem vS_vT_componentwise_eq (k : ℕ) (c : Fin 2) :
    componentwisePowerSum vS k c = componentwisePowerSum vT k c := by
  have h : ∀ u v : Fin 2 → ℝ,
      componentwisePowerSum ({u, v} : Multiset (Fin 2 → ℝ)) k c = u c ^ k + v c ^ k := by
    intro u v
    simp [componentwisePowerSum]
  unfold vS vT
  rw [h, h]
  fin_cases c <;> simp [add_comm]

end PolyatomicComplexes
