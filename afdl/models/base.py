"""What every model is: a scorer of examples that owns its transform and its thresholds."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import NDArray
from pytorch_lightning import LightningModule
from torch import Tensor

from afdl.data.examples import Batch, ExampleType, TrackCells
from afdl.detection.track import Progress, Track
from afdl.models.registry import register
from afdl.records.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from afdl.data.sources.catalog import RecordRef


class Model(LightningModule):
    """A rule, or a model that is fitted in one go. `class Mine(Model, name="mine")` registers one.

    The constructor's arguments are the keys of the model's YAML file: numbers, text, booleans, None and
    lists of them. They are kept in `settings`, and a checkpoint rebuilds the model from them, so the
    constructor checks each size (`check_range`), reads no file and downloads nothing: `prepare` may.
    All that is learnt lives in parameters and buffers. A buffer that is registered empty takes whatever
    shape and type it was saved with, which suits trees and support vectors.
    """

    name: ClassVar[str]
    normal_only: ClassVar[bool] = False
    """Whether training sees normal rhythm alone, whatever the config says."""
    settings: dict[str, Any]
    seen_people: tuple[str, ...] = ()
    """Whom the model was trained or validated on; they are left out when it is evaluated."""
    seen_signals: tuple[str, ...] = ()
    """The `Record.digest` of each of their records, by which a renamed copy is known."""
    threshold: Tensor
    """An example is AF from this score up. Like the next two, it is set from validation data."""
    recording_threshold: Tensor
    """A recording is AF from this mean score up."""
    score_scale: Tensor
    """The spread of mean scores, which turns a distance from the threshold into a probability."""

    def __init_subclass__(cls, name: str | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if name is not None:
            cls.name = name
            register(name, cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        model = super().__new__(cls)
        signature = inspect.signature(cls.__init__)
        given = signature.bind_partial(model, *args, **kwargs)
        given.apply_defaults()
        model.settings = {}
        for key, value in list(given.arguments.items())[1:]:
            is_rest = signature.parameters[key].kind is inspect.Parameter.VAR_KEYWORD
            model.settings.update(value if is_rest else {key: value})
        return model

    def __init__(self, examples: ExampleType) -> None:
        super().__init__()
        self.examples = examples
        self.register_buffer("threshold", torch.tensor(0.5))
        self.register_buffer("recording_threshold", torch.tensor(0.5))
        self.register_buffer("score_scale", torch.tensor(1.0))

    def score(self, batch: Batch) -> Tensor:
        """(batch,) on any scale, higher for AF; NaN if it cannot judge. Run in eval mode, no autocast."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Called once before training and never on loading: the place to fetch pretrained weights."""

    def fit(self, batches: Iterable[Batch]) -> None:
        """Learn from one epoch of training batches. A rule has nothing to learn."""

    def calibrate(self, validation: Sequence["RecordRef"]) -> None:
        """Called in eval mode with the best weights, before the thresholds are set."""

    def plots(self, batch: Batch) -> dict[str, "Figure"]:
        """Plots for TensorBoard and the run folder, by title, from a few normal and a few AF examples."""
        return {}

    def figures(self, batch: Batch) -> dict[str, "Figure"]:
        """The released name of `plots`, and still what a run calls, so a model may define either."""
        return self.plots(batch)

    def scores(self, batch: Batch) -> NDArray[np.float32]:
        """`score` of a batch on the CPU, computed on the model's device."""
        with torch.no_grad():
            return self.score(Batch(*(part.to(self.device) for part in batch))).float().cpu().numpy()

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Eval mode, and afterwards the mode that the model was in."""
        was_training = self.training
        self.eval()
        try:
            yield
        finally:
            self.train(was_training)

    def track(self, recording: Recording, progress: Progress | None = None) -> Track:
        """AF probability over time: the mean score of the nearest 30 s, against `recording_threshold`."""
        from afdl.data.examples.tracking import track_scores

        if isinstance(self.examples, TrackCells):
            raise NotImplementedError("A model that takes TrackCells defines its own track.")
        with self.evaluating():
            edges_s, mean_scores = track_scores(recording, self.examples, self.scores, progress)
        distance = (mean_scores - float(self.recording_threshold)) / float(self.score_scale)
        # Unlike a sigmoid, this does not round to 0 or 1 far from the threshold, so it still ranks.
        return Track(edges_s, (0.5 + 0.5 * distance / np.hypot(1, distance)).astype(np.float32))


class GradientModel(Model):
    """A model that Lightning trains. It defines `loss` and Lightning's `configure_optimizers`.

    The weights with the lowest validation loss are kept. Validation batches are drawn as training batches
    are: normal rhythm alone if `normal_only`, and balanced if training is.
    """

    def loss(self, batch: Any) -> Tensor:
        """The scalar to minimise. It runs under the trainer's autocast."""
        raise NotImplementedError

    def own_batches(self, records: Sequence["RecordRef"], training: bool, seed: int) -> Iterable[Any] | None:
        """Batches of the model's own making from one side of the split, or None for batches of `examples`.

        Called once for training and once for validation, with records of every label. The result is iterated
        once an epoch (give it `__len__` for a progress bar), and each item is moved to the device and passed
        to `loss`. The processes of a distributed run get different seeds, and must make equally many batches.
        """
        return None

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        loss = self.loss(batch)
        self.log("train/loss", loss, batch_size=1)
        return loss

    def validation_step(self, batch: Any, batch_index: int) -> None:
        size = len(batch.label) if isinstance(batch, Batch) else 1
        self.log("val/loss", self.loss(batch).float(), batch_size=size, prog_bar=True, sync_dist=True)
