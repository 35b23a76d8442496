"""The optimisers of the published networks."""

import math

import torch
from pytorch_lightning.utilities.types import OptimizerLRScheduler

from afdl.data.examples import ExampleType
from afdl.models.base import GradientModel
from afdl.settings import check_choice, check_range

WARM_UP_SHARE = 0.05


class NetworkModel(GradientModel):
    """`adagrad` and `sgd` keep their rate, as in the papers; `adam` warms up and decays over the run."""

    def __init__(self, examples: ExampleType, optimizer: str, learning_rate: float) -> None:
        super().__init__(examples)
        check_choice("model.optimizer", optimizer, ("adam", "adagrad", "sgd"))
        check_range("model.learning_rate", learning_rate, 0.0, math.inf)
        self._optimizer, self._learning_rate = optimizer, learning_rate

    def configure_optimizers(self) -> OptimizerLRScheduler:
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        if self._optimizer == "adagrad":  # Keras's defaults, which the WCAE paper ran with
            return torch.optim.Adagrad(trained, self._learning_rate, initial_accumulator_value=0.1, eps=1e-7)
        if self._optimizer == "sgd":  # MATLAB's defaults, which the bispectrum paper ran with
            return torch.optim.SGD(trained, self._learning_rate, momentum=0.9, weight_decay=1e-4)
        optimizer = torch.optim.AdamW(trained, self._learning_rate)
        steps = self.trainer.estimated_stepping_batches
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: warm_cosine(step, steps))
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def warm_cosine(step: int, steps: float, warm_up_share: float = WARM_UP_SHARE) -> float:
    """The share of the learning rate at `step`: a linear rise, then half a cosine down to 0."""
    if not 0 < steps < math.inf:  # a run with no set end
        return 1.0
    warm_up = min(1.0, (step + 1) / max(warm_up_share * steps, 1))
    return warm_up * (1 + math.cos(math.pi * min(1.0, step / steps))) / 2
