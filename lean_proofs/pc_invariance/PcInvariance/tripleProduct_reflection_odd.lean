import PcInvariance.tripleProduct_smul_det

namespace PolyatomicComplexes

/-- A map of determinant minus one, so any reflection, negates the triple product. -/
theorem tripleProduct_reflection_odd (A : Matrix (Fin 3) (Fin 3) ℝ) (hA : A.det = -1)
    (a b c : Fin 3 → ℝ) :
    tripleProduct (A.mulVec a) (A.mulVec b) (A.mulVec c) = -tripleProduct a b c := by
  rw [tripleProduct_smul_det, hA, neg_one_mul]

end PolyatomicComplexes
