"""Find where formaldehyde gives and takes electrons, from the channels of the physics modes."""

import polycx
from polycx.physics import QuantumSettings, channel_labels, physics_channels

atoms = polycx.to_atoms("C=O")
cheap = QuantumSettings(basis="sto-3g", grid_level=0)

columns = {}
for mode in ("force-field", "quantum-waves"):
    per_atom, _ = physics_channels(atoms, mode, quantum=cheap)
    columns |= dict(zip(channel_labels(mode)[0], per_atom.T, strict=True))

shown = ("partial_charge", "mulliken_charge", "homo_p", "lumo_p")
print("  ", *(f"{name:>16}" for name in shown))
for index, symbol in enumerate(atoms.symbols):
    print(f"{symbol:2}", *(f"{columns[name][index]:16.3f}" for name in shown))
print("An acid attacks", atoms.symbols[columns["homo_p"].argmax()], "(most of the HOMO)")
print("A nucleophile attacks", atoms.symbols[columns["lumo_p"].argmax()], "(most of the LUMO)")
