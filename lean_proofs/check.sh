#!/usr/bin/env bash
# Build the Lean development, then check that each theorem rests on Lean's standard axioms alone.
set -euo pipefail

fail() {
    echo "$1" >&2
    exit 1
}

command -v lake >/dev/null ||
    fail "Lean is not installed (no 'lake' on the PATH), so the proofs were not checked: install elan."

cd "$(dirname "${BASH_SOURCE[0]}")/pc_invariance"

# Without Mathlib's compiled files the build still works, but takes hours.
lake exe cache get || echo "Mathlib's cache could not be fetched; building it from source." >&2
lake build || fail "lake build failed."

# A proof with a gap builds with only a warning. It shows here, as the axiom sorryAx.
report=$(lake env lean Axioms.lean) || fail "Axioms.lean failed: $report"
# Lean wraps a long list of axioms over several lines.
report=$(tr '\n' ' ' <<<"$report")

count=0
for theorem in $(sed -n 's/^#print axioms //p' Axioms.lean); do
    listed="'$theorem' depends on axioms: \[([^]]*)\]"
    if [[ $report =~ $listed ]]; then
        for axiom in ${BASH_REMATCH[1]//,/ }; do
            case $axiom in
            propext | Classical.choice | Quot.sound) ;;
            *) fail "$theorem depends on $axiom, which is not one of Lean's standard axioms." ;;
            esac
        done
    elif [[ $report != *"'$theorem' does not depend on any axioms"* ]]; then
        fail "Lean reported nothing about the axioms of $theorem."
    fi
    count=$((count + 1))
done
((count > 0)) || fail "Axioms.lean names no theorem."
echo "$count theorems built; none uses an axiom but propext, Classical.choice and Quot.sound."
