"""What is on the leaderboard: each run's overrides, and what its paper claims."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    label: str
    overrides: str
    claim: str = ""

    @property
    def folder_name(self) -> str:
        return re.sub(r"[^\w.]+", "_", self.label).strip("_")


SMALL_GOOGLENET = (
    "trainer.max_epochs=1 examples.per_epoch=2048 examples.per_validation=64 examples.per_record=2"
)
SMALL_BEATNET = "trainer.max_epochs=1"

MODELS = [
    Entry("wcae", "model=wcae", "F1 0.952 by beat"),
    Entry("wcae_bottleneck", "model=wcae_bottleneck"),
    Entry("wcae_bottleneck, no intervals", "model=wcae_bottleneck model.neighbours=0 trainer.max_epochs=8"),
    Entry("afibnet", "model=afibnet", "AUC 0.983, Se 0.953, Sp 0.937"),
    Entry("dwt_svm", "model=dwt_svm", "accuracy 0.942, Sp 0.968"),
    Entry("rr_rule", "model=rr_rule", "no figure"),
    Entry("rr_rule, pan_tompkins", "model=rr_rule beats=pan_tompkins"),
    *(
        Entry(f"rr_features, {classifier}", f"model=rr_features model.classifier={classifier}")
        for classifier in ("tree", "knn", "svm", "boosted")
    ),
    Entry("timm, ImageNet weights", "model=timm trainer.max_epochs=4"),
    Entry("timm, random weights", "model=timm model.pretrained=false trainer.max_epochs=4"),
    Entry(
        "googlenet, random weights",
        f"model=googlenet model.pretrained=false {SMALL_GOOGLENET}",
        "AUC 0.967, Se 0.967, Sp 0.824",
    ),
    Entry("beatnet", f"model=beatnet {SMALL_BEATNET}"),
]

WCAE_BUDGET = (
    "trainer.max_epochs=1 examples.per_epoch=8192 examples.batch_size=32 examples.per_validation=256 "
    "examples.per_record=3 plots=false"
)
WAVELETS = ("none", "haar", "db2", "db3", "db4", "sym4", "coif2", "bior3.5", "learned")
LENGTHS = (256, 512, 1024)
# The paper's second test, whose AF is from CinC 2017.
_PUBLISHED_F1 = {
    ("none", 256): 0.666,
    ("haar", 256): 0.937,
    ("db2", 256): 0.936,
    ("db3", 256): 0.939,
    ("db4", 256): 0.906,
    ("sym4", 256): 0.952,
    ("coif2", 256): 0.921,
    ("bior3.5", 256): 0.925,
    ("sym4", 512): 0.923,
    ("sym4", 1024): 0.909,
}
WCAE_SWEEP = [
    Entry(
        f"{wavelet}, {length}",
        f"model=wcae wavelet={wavelet} model.length={length} examples.balanced_scoring=true {WCAE_BUDGET}",
        f"F1 {_PUBLISHED_F1[wavelet, length]}" if (wavelet, length) in _PUBLISHED_F1 else "",
    )
    for length in LENGTHS
    for wavelet in WAVELETS
]

# Segments end to end: overlapping ones would leak under split=paper even more than the paper's did.
_LEAK = (
    "model=afibnet data=mitdb model.stride_s=5 model.high_pass_hz=0 model.limit=0 model.augment=false "
    "examples.per_record=null trainer.check_val_every_n_epoch=1 plots=false"
)
LEAK_FOLDS = 4
LEAK = [
    Entry("split=paper", f"{_LEAK} split=paper", "AUC 0.983, Se 0.953, Sp 0.937"),
    *(
        Entry(f"by person, fold {fold}", f"{_LEAK} split=kfold split.folds={LEAK_FOLDS} split.fold={fold}")
        for fold in range(LEAK_FOLDS)
    ),
]
