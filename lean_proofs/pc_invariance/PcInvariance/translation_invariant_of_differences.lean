import PcInvariance.Defs

namespace PolyatomicComplexes

/-- Any function `F` of the vectors between atoms is unchanged by a translation `t`. -/
theorem translation_invariant_of_differences {ι V Y : Type*} [AddCommGroup V]
    (F : (ι → ι → V) → Y) (r : ι → V) (t : V) :
    F (differences (fun i => r i + t)) = F (differences r) := by
  have h : differences (fun i => r i + t) = differences r := by
    funext i j
    exact add_sub_add_right_eq_sub (r j) (r i) t
  exact congrArg F h

end PolyatomicComplexes
