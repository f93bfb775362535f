import PcInvariance.Defs

namespace PolyatomicComplexes

/-- If two families of vectors have one Gram matrix, then they have the same distances. -/
theorem gram_eq_implies_dist_eq {ι E : Type*} [NormedAddCommGroup E] [InnerProductSpace ℝ E]
    (v w : ι → E) (h : ∀ i j, inner ℝ (v i) (v j) = inner ℝ (w i) (w j)) (i j : ι) :
    dist (v i) (v j) = dist (w i) (w j) := by
  have hinner : inner ℝ (v i - v j) (v i - v j) = inner ℝ (w i - w j) (w i - w j) := by
    simp only [inner_sub_left, inner_sub_right, h]
  rw [real_inner_self_eq_norm_sq, real_inner_self_eq_norm_sq] at hinner
  rw [dist_eq_norm, dist_eq_norm]
  exact (sq_eq_sq₀ (norm_nonneg (v i - v j)) (norm_nonneg (w i - w j))).mp hinner

end PolyatomicComplexes
