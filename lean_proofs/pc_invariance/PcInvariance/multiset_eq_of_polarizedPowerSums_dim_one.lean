import PcInvariance.multiset_eq_of_powerSums

namespace PolyatomicComplexes

/-- With one coordinate, the polarized power sums of degree `1, …, N` determine a multiset of `N`
vectors. -/
theorem multiset_eq_of_polarizedPowerSums_dim_one (N : ℕ) (S T : Multiset (Fin 1 → ℝ))
    (hS : Multiset.card S = N) (hT : Multiset.card T = N)
    (h : ∀ α : Fin 1 → ℕ, 1 ≤ ∑ c, α c → ∑ c, α c ≤ N →
      polarizedPowerSum S α = polarizedPowerSum T α) : S = T := by
  have hinj : Function.Injective (fun v : Fin 1 → ℝ => v 0) := by
    intro v w hvw
    funext i
    have hi : i = 0 := Subsingleton.elim i 0
    rw [hi]
    exact hvw
  have hscalar : ∀ (U : Multiset (Fin 1 → ℝ)) (k : ℕ),
      multisetPowerSum (U.map fun v : Fin 1 → ℝ => v 0) k = polarizedPowerSum U (fun _ => k) := by
    intro U k
    simp only [multisetPowerSum, polarizedPowerSum, Multiset.map_map, Function.comp_def,
      Fin.prod_univ_one]
  have hmap : (S.map fun v : Fin 1 → ℝ => v 0) = (T.map fun v : Fin 1 → ℝ => v 0) := by
    refine multiset_eq_of_powerSums N _ _ ?_ ?_ ?_
    · rw [Multiset.card_map, hS]
    · rw [Multiset.card_map, hT]
    · intro k hone hN
      have hdegree : ∑ _c : Fin 1, k = k := Fin.sum_univ_one (fun _ : Fin 1 => k)
      rw [hscalar S k, hscalar T k]
      exact h (fun _ => k) (le_of_le_of_eq hone hdegree.symm) (le_of_eq_of_le hdegree hN)
  exact Multiset.map_injective hinj hmap

end PolyatomicComplexes
