"""Any image network of the timm library on tiled bispectra."""

import re
from collections.abc import Mapping
from types import ModuleType

from torch import Tensor

from afdl.data.examples import check_range
from afdl.errors import AfdlError
from afdl.models.transfer import BINS, TransferClassifier


class Timm(TransferClassifier, name="timm"):
    """The GoogLeNet recipe of Mika and Komorowski (2024) with another backbone.

    A backbone with a fixed input size, such as a vision transformer, gets that size whatever `tiles` says.
    """

    def __init__(
        self,
        backbone: str = "resnet18.a1_in1k",
        pretrained: bool = True,
        weights: str | None = None,
        freeze: bool = False,
        tiles: int = 4,
        part: str = "magnitude",
        stride_s: float = 5.0,
        every_lead: bool = True,
        optimizer: str = "adam",
        learning_rate: float = 1e-3,
    ) -> None:
        super().__init__(BINS, part, stride_s, every_lead, optimizer, learning_rate)
        check_range("model.tiles", tiles, 2, 16)
        unknown = (
            f"model.backbone={backbone!s:.60} is not known to timm. Give a name from timm.list_models()."
        )
        # A name with a prefix such as `hf-hub:` would make timm fetch a file just to build the network.
        if not re.fullmatch(r"[\w.-]+", str(backbone)):
            raise AfdlError(unknown)
        try:
            network = _timm().create_model(str(backbone), pretrained=False, num_classes=2)
        except RuntimeError as error:
            raise AfdlError(unknown) from error
        expects = network.pretrained_cfg
        size = expects["input_size"][-1] if expects.get("fixed_input_size") else tiles * BINS
        heads = expects["classifier"]  # a distilled network has two
        self.adopt(
            network, [heads] if isinstance(heads, str) else heads, size, expects["mean"], expects["std"]
        )

    def download(self) -> Mapping[str, Tensor]:
        return _timm().create_model(self.settings["backbone"], pretrained=True, num_classes=2).state_dict()


def _timm() -> ModuleType:
    try:
        import timm
    except ImportError as error:
        raise AfdlError("model=timm needs the timm extra. Install it with: pip install '.[timm]'") from error
    return timm
