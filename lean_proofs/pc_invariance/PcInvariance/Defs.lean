import Mathlib

noncomputable section

namespace PolyatomicComplexes

/-! ### Signed volumes -/

/-- The triple product `a · (b × c)`, written out in coordinates. -/
def tripleProduct (a b c : Fin 3 → ℝ) : ℝ :=
  a 0 * (b 1 * c 2 - b 2 * c 1) + a 1 * (b 2 * c 0 - b 0 * c 2) + a 2 * (b 0 * c 1 - b 1 * c 0)

/-- The signed volume of one atom's moment vectors `m`, for the triple of shells `t`. -/
def signedVolume {S : Type*} (m : S → Fin 3 → ℝ) (t : S × S × S) : ℝ :=
  tripleProduct (m t.1) (m t.2.1) (m t.2.2)

/-! ### Pooling over atoms -/

/-- The sum over atoms `i` of a function `φ` of each atom's data `x i`. -/
def pooling {ι X M : Type*} [Fintype ι] [AddCommMonoid M] (φ : X → M) (x : ι → X) : M :=
  ∑ i, φ (x i)

/-- Coordinate `c` of the componentwise power sum `p_k` of the per-atom vectors `f i`. -/
def powerSum {ι κ : Type*} [Fintype ι] (k : ℕ) (f : ι → κ → ℝ) (c : κ) : ℝ :=
  ∑ i, f i c ^ k

/-- The vector from atom `i` to atom `j`. -/
def differences {ι V : Type*} [AddCommGroup V] (r : ι → V) (i j : ι) : V :=
  r j - r i

/-! ### Power sums of multisets -/

/-- The power sum `p_k` of a multiset of scalars. -/
def multisetPowerSum {R : Type*} [CommRing R] (s : Multiset R) (k : ℕ) : R :=
  (s.map fun x : R => x ^ k).sum

/-- The power sum `p_k` of coordinate `c` of a multiset of vectors. -/
def componentwisePowerSum {m : ℕ} (S : Multiset (Fin m → ℝ)) (k : ℕ) (c : Fin m) : ℝ :=
  (S.map fun v : Fin m → ℝ => v c ^ k).sum

/-- The polarized (multisymmetric) power sum `p_α` of a multiset of vectors. -/
def polarizedPowerSum {m : ℕ} (S : Multiset (Fin m → ℝ)) (α : Fin m → ℕ) : ℝ :=
  (S.map fun v : Fin m → ℝ => ∏ c, v c ^ α c).sum

/-- The first of two multisets that componentwise pooling confuses. -/
def vS : Multiset (Fin 2 → ℝ) := {![1, 2], ![3, 4]}

/-- The second of two multisets that componentwise pooling confuses. -/
def vT : Multiset (Fin 2 → ℝ) := {![1, 4], ![3, 2]}

/-! ### Averaging over a finite group -/

/-- The Reynolds operator: the mean of `f` over the images of `x` under `G`. -/
def reynolds (G : Type*) {X : Type*} [Group G] [Fintype G] [MulAction G X] (f : X → ℝ) (x : X) :
    ℝ :=
  (Fintype.card G : ℝ)⁻¹ * ∑ g : G, f (g • x)

/-! ### The cosine cutoff -/

/-- The formula of the cosine cutoff with radius `rc`, on the whole line. -/
def cosCutoff (rc d : ℝ) : ℝ :=
  (Real.cos (Real.pi * d / rc) + 1) / 2

/-- The cutoff as it is used: `cosCutoff` below `rc`, and zero from `rc` on. -/
def cosCutoffExt (rc d : ℝ) : ℝ :=
  if d < rc then cosCutoff rc d else 0

end PolyatomicComplexes
