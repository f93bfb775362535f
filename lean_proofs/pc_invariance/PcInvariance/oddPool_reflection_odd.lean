import PcInvariance.tripleProduct_reflection_odd

namespace PolyatomicComplexes

/-- Reflecting every moment vector `m i s` negates each odd power sum of the signed volumes. -/
theorem oddPool_reflection_odd {ι S : Type*} [Fintype ι] (A : Matrix (Fin 3) (Fin 3) ℝ)
    (hA : A.det = -1) (m : ι → S → Fin 3 → ℝ) (k : ℕ) (hk : Odd k) (t : S × S × S) :
    powerSum k (fun i => signedVolume (fun s => A.mulVec (m i s))) t
      = -powerSum k (fun i => signedVolume (m i)) t := by
  have hflip : ∀ i : ι, signedVolume (fun s => A.mulVec (m i s)) t = -signedVolume (m i) t :=
    fun i => tripleProduct_reflection_odd A hA (m i t.1) (m i t.2.1) (m i t.2.2)
  have hpow : ∀ x : ℝ, (-x) ^ k = -(x ^ k) := fun x => hk.neg_pow x
  simp only [powerSum, hflip, hpow, Finset.sum_neg_distrib]

end PolyatomicComplexes
