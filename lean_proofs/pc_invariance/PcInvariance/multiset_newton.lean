import PcInvariance.Defs

namespace PolyatomicComplexes

/-- Newton's identity for a multiset: `k e_k = (-1)^(k+1) ∑ (-1)^i e_i p_j`, over `i + j = k` with
`i < k`. It is Mathlib's identity of polynomials, evaluated at an enumeration of the multiset. -/
theorem multiset_newton {R : Type*} [CommRing R] (s : Multiset R) (k : ℕ) :
    (k : R) * s.esymm k = (-1 : R) ^ (k + 1) *
      ∑ a ∈ Finset.filter (fun a : ℕ × ℕ => a.1 < k) (Finset.HasAntidiagonal.antidiagonal k),
        (-1 : R) ^ a.1 * s.esymm a.1 * multisetPowerSum s a.2 := by
  have henum : ∃ (n : ℕ) (f : Fin n → R), Multiset.map f Finset.univ.val = s := by
    refine ⟨s.toList.length, s.toList.get, ?_⟩
    rw [Fin.univ_val_map, List.ofFn_get, Multiset.coe_toList]
  obtain ⟨n, f, hf⟩ := henum
  have he : ∀ j : ℕ, MvPolynomial.aeval f (MvPolynomial.esymm (Fin n) R j) = s.esymm j := by
    intro j
    rw [MvPolynomial.aeval_esymm_eq_multiset_esymm, hf]
  have hp : ∀ j : ℕ,
      MvPolynomial.aeval f (MvPolynomial.psum (Fin n) R j) = multisetPowerSum s j := by
    intro j
    have hsum : multisetPowerSum s j = ∑ i, f i ^ j := by
      rw [← hf]
      exact congrArg Multiset.sum (Multiset.map_map (fun x : R => x ^ j) f Finset.univ.val)
    simp only [hsum, MvPolynomial.psum, map_sum, map_pow, MvPolynomial.aeval_X]
  have h := congrArg (fun p : MvPolynomial (Fin n) R => MvPolynomial.aeval f p)
    (MvPolynomial.mul_esymm_eq_sum (Fin n) R k)
  simp only [map_mul, map_sum, map_pow, map_neg, map_one, map_natCast, he, hp] at h
  exact h

end PolyatomicComplexes
