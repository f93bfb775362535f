import PcInvariance.Defs

namespace PolyatomicComplexes

/-- A linear map multiplies the triple product by its determinant. -/
theorem tripleProduct_smul_det (A : Matrix (Fin 3) (Fin 3) ℝ) (a b c : Fin 3 → ℝ) :
    tripleProduct (A.mulVec a) (A.mulVec b) (A.mulVec c) = A.det * tripleProduct a b c := by
  have hrow : ∀ (v : Fin 3 → ℝ) (i : Fin 3),
      A.mulVec v i = A i 0 * v 0 + A i 1 * v 1 + A i 2 * v 2 :=
    fun v i => Fin.sum_univ_three (fun j => A i j * v j)
  rw [Matrix.det_fin_three A]
  simp only [tripleProduct, hrow]
  ring

end PolyatomicComplexes
