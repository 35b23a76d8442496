"""GoogLeNet on tiled bispectra."""

import socket
from collections.abc import Mapping

from torch import Tensor
from torchvision.models import GoogLeNet_Weights, googlenet

from afdl.data.examples import check_range
from afdl.models.transfer import BINS, TransferClassifier

WEIGHTS = GoogLeNet_Weights.IMAGENET1K_V1
TIMEOUT_S = 5.0


class GoogLeNet(TransferClassifier, name="googlenet"):
    """Mika and Komorowski (2024): torchvision's GoogLeNet with its ImageNet weights and a new head."""

    def __init__(
        self,
        pretrained: bool = True,
        weights: str | None = None,
        freeze: bool = False,
        tiles: int = 8,
        part: str = "magnitude",
        stride_s: float = 5.0,
        every_lead: bool = True,
        optimizer: str = "adam",
        learning_rate: float = 3e-4,
    ) -> None:
        super().__init__(BINS, part, stride_s, every_lead, optimizer, learning_rate)
        check_range("model.tiles", tiles, 2, 16)
        # The weights came from TensorFlow: they expect ImageNet's usual scaling, then `transform_input`.
        network = googlenet(num_classes=2, aux_logits=False, transform_input=True, init_weights=False)
        scaling = WEIGHTS.transforms()
        self.adopt(network, ["fc"], tiles * BINS, scaling.mean, scaling.std)

    def download(self) -> Mapping[str, Tensor]:
        # torch.hub sets no timeout of its own, and would wait minutes behind a silent firewall.
        before = socket.getdefaulttimeout()
        socket.setdefaulttimeout(TIMEOUT_S)
        try:
            return WEIGHTS.get_state_dict(check_hash=True, weights_only=True)
        finally:
            socket.setdefaulttimeout(before)
