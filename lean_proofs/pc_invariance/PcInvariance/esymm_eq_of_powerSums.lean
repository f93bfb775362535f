import PcInvariance.multiset_newton

namespace PolyatomicComplexes

/-- In characteristic zero, equal `p_1, …, p_N` give equal `e_0, …, e_N`. -/
theorem esymm_eq_of_powerSums {K : Type*} [Field K] [CharZero K] (N : ℕ) (s t : Multiset K)
    (h : ∀ k, 1 ≤ k → k ≤ N → multisetPowerSum s k = multisetPowerSum t k) :
    ∀ k, k ≤ N → s.esymm k = t.esymm k := by
  intro k
  induction k using Nat.strong_induction_on with
  | _ k ih =>
    intro hk
    by_cases hzero : k = 0
    · simp [hzero, Multiset.esymm]
    · have hcast : (k : K) ≠ 0 := Nat.cast_ne_zero.mpr hzero
      refine mul_left_cancel₀ hcast ?_
      rw [multiset_newton s k, multiset_newton t k]
      refine congrArg (fun x : K => (-1 : K) ^ (k + 1) * x) ?_
      refine Finset.sum_congr rfl fun a ha => ?_
      have hlt : a.1 < k := (Finset.mem_filter.mp ha).2
      have hadd : a.1 + a.2 = k :=
        Finset.HasAntidiagonal.mem_antidiagonal.mp (Finset.mem_filter.mp ha).1
      have he : s.esymm a.1 = t.esymm a.1 := ih a.1 hlt (by omega)
      have hp : multisetPowerSum s a.2 = multisetPowerSum t a.2 := h a.2 (by omega) (by omega)
      rw [he, hp]

end PolyatomicComplexes
