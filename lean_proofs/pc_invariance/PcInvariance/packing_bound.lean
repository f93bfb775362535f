import PcInvariance.Defs

namespace PolyatomicComplexes

/-- The volume argument: disjoint balls of radius `r` inside one ball of radius `R`. -/
theorem card_mul_pow_le_of_disjoint_balls {ι E : Type*} [NormedAddCommGroup E] [NormedSpace ℝ E]
    [FiniteDimensional ℝ E] [MeasurableSpace E] [BorelSpace E] (μ : MeasureTheory.Measure E)
    [MeasureTheory.Measure.IsAddHaarMeasure μ] (s : Finset ι) (x : ι → E) (c : E) {r R : ℝ}
    (hr : 0 < r) (hR : 0 < R)
    (hdisjoint : Set.PairwiseDisjoint (s : Set ι) fun i => Metric.ball (x i) r)
    (hinside : ∀ i ∈ s, Metric.ball (x i) r ⊆ Metric.ball c R) :
    (s.card : ℝ) * r ^ Module.finrank ℝ E ≤ R ^ Module.finrank ℝ E := by
  have hfinite : ∀ (y : E) (t : ℝ), μ (Metric.ball y t) ≠ ⊤ :=
    fun y t => ne_of_lt MeasureTheory.measure_ball_lt_top
  have hunit : 0 < (μ (Metric.ball (0 : E) 1)).toReal :=
    ENNReal.toReal_pos (ne_of_gt (Metric.measure_ball_pos μ (0 : E) zero_lt_one)) (hfinite 0 1)
  have hvolume : ∀ (y : E) (t : ℝ), 0 < t → (μ (Metric.ball y t)).toReal
      = t ^ Module.finrank ℝ E * (μ (Metric.ball (0 : E) 1)).toReal := by
    intro y t ht
    rw [MeasureTheory.Measure.addHaar_ball_of_pos μ y ht, ENNReal.toReal_mul,
      ENNReal.toReal_ofReal (le_of_lt (pow_pos ht (Module.finrank ℝ E)))]
  have hunion : μ (⋃ i ∈ s, Metric.ball (x i) r) = ∑ i ∈ s, μ (Metric.ball (x i) r) :=
    MeasureTheory.measure_biUnion_finset hdisjoint fun i _ => measurableSet_ball
  have hle : μ (⋃ i ∈ s, Metric.ball (x i) r) ≤ μ (Metric.ball c R) :=
    MeasureTheory.measure_mono (Set.iUnion₂_subset hinside)
  have hreal := ENNReal.toReal_mono (hfinite c R) hle
  have hsum : (∑ i ∈ s, μ (Metric.ball (x i) r)).toReal
      = ∑ i ∈ s, (μ (Metric.ball (x i) r)).toReal :=
    ENNReal.toReal_sum fun i _ => hfinite (x i) r
  have hequal : ∑ i ∈ s, (μ (Metric.ball (x i) r)).toReal
      = ∑ _i ∈ s, r ^ Module.finrank ℝ E * (μ (Metric.ball (0 : E) 1)).toReal :=
    Finset.sum_congr rfl fun i _ => hvolume (x i) r hr
  rw [hunion, hsum, hequal, hvolume c R hR, Finset.sum_const, nsmul_eq_mul, ← mul_assoc] at hreal
  exact le_of_mul_le_mul_right hreal hunit

/-- In a real normed space of dimension `n`, at most `(1 + 2 rc / δ)^n` points that keep a distance
`δ` from each other lie within `rc` of a point `c`. -/
theorem packing_bound {ι E : Type*} [NormedAddCommGroup E] [NormedSpace ℝ E]
    [FiniteDimensional ℝ E] (s : Finset ι) (x : ι → E) (c : E) {rc δ : ℝ} (hrc : 0 ≤ rc)
    (hδ : 0 < δ) (hnear : ∀ i ∈ s, dist (x i) c ≤ rc)
    (hapart : ∀ i ∈ s, ∀ j ∈ s, i ≠ j → δ ≤ dist (x i) (x j)) :
    (s.card : ℝ) ≤ (1 + 2 * rc / δ) ^ Module.finrank ℝ E := by
  have hr : 0 < δ / 2 := by linarith
  have hR : 0 < rc + δ / 2 := by linarith
  have hdisjoint : Set.PairwiseDisjoint (s : Set ι) fun i => Metric.ball (x i) (δ / 2) := by
    intro i hi j hj hij
    have hdist := hapart i (Finset.mem_coe.mp hi) j (Finset.mem_coe.mp hj) hij
    have hgap : δ / 2 + δ / 2 ≤ dist (x i) (x j) := by linarith
    exact Metric.ball_disjoint_ball hgap
  have hinside : ∀ i ∈ s, Metric.ball (x i) (δ / 2) ⊆ Metric.ball c (rc + δ / 2) := by
    intro i hi
    have hdist := hnear i hi
    have hreach : δ / 2 + dist (x i) c ≤ rc + δ / 2 := by linarith
    exact Metric.ball_subset_ball' hreach
  have hratio : rc + δ / 2 = (1 + 2 * rc / δ) * (δ / 2) := by
    have hcancel : rc / δ * δ = rc := div_mul_cancel₀ rc hδ.ne'
    have hexpand : (1 + 2 * rc / δ) * (δ / 2) = rc / δ * δ + δ / 2 := by ring
    rw [hexpand, hcancel]
  borelize E
  have hvolume := card_mul_pow_le_of_disjoint_balls
    (MeasureTheory.Measure.addHaar : MeasureTheory.Measure E) s x c hr hR hdisjoint hinside
  rw [hratio, mul_pow (1 + 2 * rc / δ) (δ / 2)] at hvolume
  exact le_of_mul_le_mul_right hvolume (pow_pos hr (Module.finrank ℝ E))

end PolyatomicComplexes
