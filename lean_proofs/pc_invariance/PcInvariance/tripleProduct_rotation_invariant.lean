import PcInvariance.tripleProduct_smul_det

namespace PolyatomicComplexes

/-- A map of determinant one, so any rotation, keeps the triple product. -/
theorem tripleProduct_rotation_invariant (A : Matrix (Fin 3) (Fin 3) ℝ) (hA : A.det = 1)
    (a b c : Fin 3 → ℝ) :
    tripleProduct (A.mulVec a) (A.mulVec b) (A.mulVec c) = tripleProduct a b c := by
  rw [tripleProduct_smul_det, hA, one_mul]

end PolyatomicComplexes
