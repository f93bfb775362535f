import PcInvariance.reynolds_smul

namespace PolyatomicComplexes

/-- Two points on which every invariant function of a finite group agrees lie in one orbit.
Otherwise the group average of the indicator of `y` is zero at `x` and positive at `y`. -/
theorem invariants_separate_orbits {G X : Type*} [Group G] [Fintype G] [MulAction G X] (x y : X)
    (h : ∀ F : X → ℝ, (∀ (g : G) (z : X), F (g • z) = F z) → F x = F y) : ∃ g : G, g • x = y := by
  classical
  by_contra hnone
  have hindicator : ∃ f : X → ℝ, f y = 1 ∧ (∀ z, z ≠ y → f z = 0) ∧ ∀ z, 0 ≤ f z := by
    refine ⟨fun z => if z = y then 1 else 0, by simp, fun z hz => by simp [hz], fun z => ?_⟩
    by_cases hz : z = y <;> simp [hz]
  obtain ⟨f, hone, hzero, hnonneg⟩ := hindicator
  have hx : ∑ g : G, f (g • x) = 0 :=
    Finset.sum_eq_zero fun g _ => hzero (g • x) fun hg => hnone ⟨g, hg⟩
  have hy : f ((1 : G) • y) ≤ ∑ g : G, f (g • y) :=
    Finset.single_le_sum (f := fun g : G => f (g • y)) (fun g _ => hnonneg (g • y))
      (Finset.mem_univ (1 : G))
  rw [one_smul, hone] at hy
  have hcard : (Fintype.card G : ℝ) ≠ 0 := Nat.cast_ne_zero.mpr Fintype.card_ne_zero
  have hmean : (Fintype.card G : ℝ)⁻¹ * ∑ g : G, f (g • x)
      = (Fintype.card G : ℝ)⁻¹ * ∑ g : G, f (g • y) :=
    h (reynolds G f) fun g z => reynolds_smul f g z
  have hsum : ∑ g : G, f (g • x) = ∑ g : G, f (g • y) := mul_left_cancel₀ (inv_ne_zero hcard) hmean
  linarith

end PolyatomicComplexes
