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


_SHORT_GOOGLENET = (
    "model.pretrained=false trainer.max_epochs=1 examples.per_validation=64 examples.per_record=2"
)

METHODS = [
    Entry("wcae", "model=wcae"),
    Entry("wcae_published", "model=wcae_published", "F1 0.952 by beat"),
    Entry("wcae_bottleneck", "model=wcae_bottleneck"),
    Entry("afibnet", "model=afibnet", "AUC 0.983"),
    Entry("dwt_svm", "model=dwt_svm", "accuracy 0.942"),
    Entry("rr_rule", "model=rr_rule", "no figure"),
    Entry("rr_features", "model=rr_features", "no figure"),
    Entry("resnet1d", "model=resnet1d"),
    Entry("timm", "model=timm"),
    Entry("googlenet", f"model=googlenet {_SHORT_GOOGLENET}", "AUC 0.967"),
    Entry("beatnet", "model=beatnet trainer.max_epochs=1"),
]
AUGMENTED = Entry("afibnet, augmented", "model=afibnet augment=standard")
VARIANTS = [
    AUGMENTED,
    Entry("rr_rule, pan_tompkins", "model=rr_rule beats=pan_tompkins"),
    *(
        Entry(f"rr_features, {classifier}", f"model=rr_features model.classifier={classifier}")
        for classifier in ("tree", "knn", "svm")
    ),
]
"""Not in the first table."""

OTHER_DATA = {
    # Folds 1 to 8 were looked at while wcae and resnet1d were designed.
    "ptbxl": "data=ptbxl data.folds=[9,10]",
    "mitdb": "data=mitdb examples.per_record=40 --no-episodes",
}

# The F1 by beat of the paper's second test, whose AF is from CinC 2017.
WAVELET_CLAIMS = {
    "none": 0.666,
    "haar": 0.937,
    "db2": 0.936,
    "db3": 0.939,
    "db4": 0.906,
    "sym4": 0.952,
    "coif2": 0.921,
    "bior3.5": 0.925,
}
WAVELET_SWEEP = f"model=wcae seed=0,1,2 wavelet={','.join(WAVELET_CLAIMS)} data=cinc2017 plots=false"

FOLDS = range(4)
PAPER_TESTS = {
    model: [
        Entry(f"{model} {fold}", f"experiment=wcae_paper_tests model={model} split.fold={fold} plots=false")
        for fold in FOLDS
    ]
    for model in ("wcae_published", "wcae")
}

# Segments end to end: overlapping ones would leak under split=paper even more than the paper's did.
_LEAK = (
    "model=afibnet data=mitdb model.stride_s=5 model.high_pass_hz=0 model.limit=0 model.augment=false "
    "augment=none examples.per_record=null trainer.check_val_every_n_epoch=1 plots=false"
)
LEAK = [
    Entry("split=paper", f"{_LEAK} split=paper"),
    *(
        Entry(f"by person, fold {fold}", f"{_LEAK} split=kfold split.folds={len(FOLDS)} split.fold={fold}")
        for fold in FOLDS
    ),
]
