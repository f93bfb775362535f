"""Start a new network from the shipped one that learned computed labels."""

import torch

from polycx.network import NetworkSettings
from polycx.training.model import PropertyModel, load_model

_TAKEN = ("trunk.", "pooling.")
_MUST_MATCH = ("backbone", "width", "depth", "cutoff", "intervals", "radial_width", "hydrogens")


def start_from_pretrained(model: PropertyModel) -> None:
    """Copy the layers up to the pooled sums, if the settings ask for it and the layers fit.

    The later layers do better from a random start. A network without the lane has fewer rows, and
    takes the first ones, since the lane's come last. A physics mode's inputs come first, and their
    weights start at zero.
    """
    network, default = model.network, NetworkSettings()
    fits = all(getattr(network, name) == getattr(default, name) for name in _MUST_MATCH)
    if not (network.pretrained and network.bonds and fits):
        return
    donor = load_model("pretrained").members[0].state_dict()
    with torch.no_grad():
        for member in model.members:
            for name, weight in member.named_parameters():
                if name == "trunk.embed_inputs.weight":
                    weight.zero_()[:, -donor[name].shape[1] :] = donor[name]
                elif name.startswith(_TAKEN):
                    weight.copy_(donor[name][tuple(map(slice, weight.shape))])
