import PcInvariance.esymm_eq_of_powerSums

namespace PolyatomicComplexes

/-- In characteristic zero, `p_1, …, p_N` determine a multiset of `N` scalars: they give the
coefficients of the monic polynomial that has the multiset as its roots. -/
theorem multiset_eq_of_powerSums {K : Type*} [Field K] [CharZero K] (N : ℕ) (s t : Multiset K)
    (hs : Multiset.card s = N) (ht : Multiset.card t = N)
    (h : ∀ k, 1 ≤ k → k ≤ N → multisetPowerSum s k = multisetPowerSum t k) : s = t := by
  have hpoly : (s.map fun a : K => (Polynomial.X - Polynomial.C a : Polynomial K)).prod
      = (t.map fun a : K => (Polynomial.X - Polynomial.C a : Polynomial K)).prod := by
    rw [Multiset.prod_X_sub_X_eq_sum_esymm s, Multiset.prod_X_sub_X_eq_sum_esymm t, hs, ht]
    refine Finset.sum_congr rfl fun j hj => ?_
    have hlt : j < N + 1 := Finset.mem_range.mp hj
    have hle : j ≤ N := by omega
    rw [esymm_eq_of_powerSums N s t h j hle]
  have hroots := Polynomial.roots_multiset_prod_X_sub_C s
  rw [hpoly] at hroots
  exact hroots.symm.trans (Polynomial.roots_multiset_prod_X_sub_C t)

end PolyatomicComplexes
