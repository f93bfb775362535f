import PcInvariance.Defs

namespace PolyatomicComplexes

/-- If two families of vectors have one Gram matrix, then matching linear combinations of them have
the same inner products. -/
theorem gram_eq_implies_inner_combo_eq {ι E : Type*} [Fintype ι] [NormedAddCommGroup E]
    [InnerProductSpace ℝ E] (v w : ι → E)
    (h : ∀ i j, inner ℝ (v i) (v j) = inner ℝ (w i) (w j)) (a b : ι → ℝ) :
    inner ℝ (∑ i, a i • v i) (∑ j, b j • v j) = inner ℝ (∑ i, a i • w i) (∑ j, b j • w j) := by
  simp only [sum_inner, inner_sum, real_inner_smul_left, real_inner_smul_right, h]

end PolyatomicComplexes
