"""What the ImageNet networks share: tiling, input scaling, freezing and reading a weights file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from afdl.errors import AfdlError
from afdl.models.choices import SWITCH, check_choice
from afdl.models.image_classifier import ImageClassifier

BINS = 28
SCORED_AT_ONCE = 16
"""At 224 x 224 the activations of a large batch would take gigabytes."""
FROM_SCRATCH = "train from random weights with model.pretrained=false"


class TransferClassifier(ImageClassifier):
    """An ImageNet network with a two-class head, on the bispectrum from 0.5 to 14 Hz tiled to its size."""

    _mean: Tensor
    _std: Tensor

    def adopt(
        self, network: nn.Module, heads: Sequence[str], size: int, mean: Sequence[float], std: Sequence[float]
    ) -> None:
        """Use `network`, which takes RGB images of `size` pixels scaled by `mean` and `std`.

        `heads` names the layers that start anew and are never frozen.
        """
        pretrained, weights, freeze = (self.settings[key] for key in ("pretrained", "weights", "freeze"))
        check_choice("model.pretrained", pretrained, SWITCH)
        check_choice("model.freeze", freeze, SWITCH)
        if weights is not None and not pretrained:
            raise AfdlError("model.weights names a file, but model.pretrained=false. Drop one of the two.")
        self.network = network.to(memory_format=torch.channels_last)
        self._size, self._frozen = size, freeze
        self._heads = tuple(f"{head}." for head in heads)
        self.register_buffer("_mean", torch.tensor(mean)[:, None, None], persistent=False)
        self.register_buffer("_std", torch.tensor(std)[:, None, None], persistent=False)
        for name, parameter in network.named_parameters():
            parameter.requires_grad_(not freeze or name.startswith(self._heads))

    def download(self) -> Mapping[str, Tensor]:
        """The published weights, from their library's cache or else from the network."""
        raise NotImplementedError

    def prepare(self) -> None:
        if not self.settings["pretrained"]:
            return
        if self.settings["weights"] is not None:
            source = f"model.weights={self.settings['weights']}"
            weights = _read_weights(Path(str(self.settings["weights"])).expanduser(), source)
        else:
            source = f"model={self.name}"
            try:
                weights = self.download()
            except Exception as error:  # each library and transport has its own kinds
                raise AfdlError(
                    f"{source}: the ImageNet weights could not be downloaded ({error!s:.200}). "
                    f"Give a file of them with model.weights=FILE, or {FROM_SCRATCH}."
                ) from error
        self._load_all_but_head(weights, source)

    def _load_all_but_head(self, weights: Mapping[str, Tensor], source: str) -> None:
        state = self.network.state_dict()
        for name, own in state.items():
            if name.startswith(self._heads) or name.endswith("num_batches_tracked"):
                continue
            given = weights.get(name)
            if not isinstance(given, Tensor) or given.shape != own.shape:
                raise AfdlError(
                    f"{source} does not fit this network: it has no {name} of shape {tuple(own.shape)}. "
                    f"Give the network's own state dict, or {FROM_SCRATCH}."
                )
            state[name] = given
        self.network.load_state_dict(state)

    def classify(self, images: Tensor) -> Tensor:
        if self._frozen:
            self.network.eval()  # or batch norm would go on learning
        tiles = -(-self._size // BINS)
        images = images.repeat(1, 3, 1, 1)[:, :3].repeat(1, 1, tiles, tiles)[..., : self._size, : self._size]
        images = (images - self._mean) / self._std
        if self.training:
            return super().classify(images)
        return torch.cat([ImageClassifier.classify(self, few) for few in images.split(SCORED_AT_ONCE)])


def _read_weights(path: Path, source: str) -> Mapping[str, Tensor]:
    if not path.is_file():
        raise AfdlError(f"{source}: there is no such file. Check the path, or {FROM_SCRATCH}.")
    refusal = f"{source} is not a state dict of plain tensors. Give one, or {FROM_SCRATCH}."
    try:
        weights = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # a damaged file fails in many ways
        raise AfdlError(refusal) from error
    if not isinstance(weights, Mapping):
        raise AfdlError(refusal)
    return weights
