"""Released import paths and names that have since moved or been renamed. They keep working through this."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, NamedTuple


class Alias(NamedTuple):
    """Where a released module's content is now. All paths are within `afdl`."""

    home: str
    renamed: Mapping[str, str] = {}
    """Today's name for each released one, as `name` in `home` or as `module:name`."""


ALIASES = {
    "cli.batch": Alias("batch.runner"),
    "cli.destinations": Alias("batch.destinations"),
    "cli.job": Alias("batch.task", {"Job": "Task"}),
    "cli.summary": Alias("report.summary"),
    "cli.workers": Alias("batch.workers"),
    "data.batches": Alias("data.examples.sampler", {"Batches": "BatchSampler"}),
    "data.cache": Alias("data.cache", {"FORMAT_VERSION": "CACHE_VERSION"}),
    "data.catalog": Alias("data.sources.catalog"),
    "data.databases": Alias("data.sources.databases"),
    "data.download": Alias("data.sources.download"),
    "data.examples": Alias(
        "data.examples",
        {
            "RATE_HZ": "EXAMPLE_RATE_HZ",
            "Kind": "ExampleType",
            "CutKind": "CutExampleType",
            "check_range": "settings:check_range",
        },
    ),
    "data.folder": Alias("data.sources.folder"),
    "data.label_table": Alias("data.sources.tables.labels", {"Row": "LabelRow"}),
    "data.listing": Alias("data.sources.listing"),
    "data.physionet": Alias("data.sources.physionet"),
    "data.record_names": Alias("data.sources.tables.record_names"),
    "data.resampled": Alias("detection.examples.resampled"),
    "data.simulated_beats": Alias("data.simulation.beats"),
    "data.simulated_waves": Alias("data.simulation.waves"),
    "data.splits": Alias("data.splits", {"SIDES": "SUBSETS"}),
    "data.store": Alias("data.examples.store"),
    "data.stretches": Alias("data.examples.index", {"STRETCH": "INDEX_ROW"}),
    "data.survey": Alias("data.labels", {"survey": "label_records"}),
    "data.synthesis": Alias("data.augmentation"),
    "data.synthesis.beat_examples": Alias("data.augmentation.beat_examples"),
    "data.synthesis.noise": Alias("data.augmentation.noise"),
    "data.synthesis.parts": Alias("data.augmentation.parts"),
    "data.synthesis.render": Alias("data.augmentation.render"),
    "data.synthesis.rhythms": Alias("data.simulation.rhythms"),
    "data.synthesis.strips": Alias("data.augmentation.strips"),
    "data.tracking": Alias("data.examples.tracking"),
    "data.transfer": Alias(
        "data.sources.download.http", {"transfer": "fetch_file", "TransferError": "DownloadError"}
    ),
    "data.wfdb_records": Alias("data.sources.wfdb_records"),
    "detection.beatwise": Alias("detection.beatwise", {"Network": "BeatLogits"}),
    "detection.exported": Alias("detection.exported", {"FORMAT_VERSION": "EXPORT_VERSION"}),
    "evaluation.leaderboard_plot": Alias("evaluation.leaderboard.plot"),
    "evaluation.leaderboard_text": Alias("evaluation.leaderboard.text"),
    "evaluation.metrics": Alias("evaluation.metrics", {"figures": "compute_metrics", "Figures": "Metrics"}),
    "models.afibnet": Alias("models.afibnet", {"AfibNet": "AFIBNet"}),
    "models.beatnet.batches": Alias(
        "models.beatnet.batches", {"Batches": "PackedBatches", "Row": "PackedBatch"}
    ),
    "models.beatnet.drills": Alias(
        "models.beatnet.examples", {"Drill": "TrainingExample", "Drills": "ExampleGenerator"}
    ),
    "models.beatnet.kinds": Alias(
        "models.beatnet.beat_types",
        {"KINDS": "BEAT_TYPES", "beat_kinds": "beat_types_of", "unknown_kinds": "unknown_beat_types"},
    ),
    "models.beatnet.network": Alias("models.beatnet.network", {"Network": "BeatNetLayers"}),
    "models.bispectrum": Alias("models.layers.bispectrum"),
    "models.checkpoint": Alias("models.checkpoint", {"FORMAT_VERSION": "CHECKPOINT_VERSION"}),
    "models.choices": Alias("settings"),
    "models.classifiers": Alias("models.families.classifiers"),
    "models.feature_model": Alias("models.families.feature_model"),
    "models.filter_banks": Alias("models.layers.filter_banks"),
    "models.fused_stem": Alias("models.layers.fused_stem"),
    "models.googlenet": Alias("models.imagenet"),
    "models.image_classifier": Alias("models.families.image_classifier"),
    "models.network": Alias("models.families.network", {"Network": "NetworkModel"}),
    "models.plots": Alias("models.families.plots"),
    "models.precision": Alias("models.layers.numerics"),
    "models.qrsnet": Alias("models.layers.qrsnet"),
    "models.scaling": Alias("models.layers.numerics"),
    "models.timm": Alias("models.imagenet"),
    "models.transfer": Alias("models.imagenet", {"TransferClassifier": "ImageNetClassifier"}),
    "models.wavelet_blocks": Alias("models.layers.blocks"),
    "models.wavelet_layers": Alias("models.layers.wavelet"),
    "records.columns": Alias("records.text.columns"),
    "records.dialect": Alias("records.text.dialect"),
    "models.wcae": Alias("models.wcae", {"FILTERS": "models.wcae_published:FILTERS"}),
    "models.wcae_bottleneck": Alias(
        "models.wcae_bottleneck",
        {name: f"models.layers.beat_windows:{name}" for name in ("BAND_HZ", "P_WAVE_S", "P_WAVE_WEIGHT")},
    ),
    "records.edf_format": Alias("records.binary.edf"),
    "records.first_row": Alias("records.text.layout"),
    "records.headings": Alias("records.text.headings"),
    "records.interval_lists": Alias("records.interval_lists", {"RATE_HZ": "INTERVAL_RATE_HZ"}),
    "records.ishne_format": Alias("records.binary.ishne"),
    "records.labels": Alias(
        "records.channel_labels",
        {"Kind": "ChannelType", "kind_of": "channel_type", "printable": "printable:tidy_label"},
    ),
    "records.layout": Alias("records.text.layout"),
    "records.numerals": Alias("records.text.numerals"),
    "records.numpy_format": Alias("records.binary.npy"),
    "records.placement": Alias("records.text.time_axis", {"Placement": "TimeAxis"}),
    "records.preamble": Alias("records.text.preamble"),
    "records.quality": Alias("records.channels", {"STRETCH_S": "EXCERPT_S", "STRETCHES": "EXCERPTS"}),
    "records.rows": Alias("records.text.rows"),
    "records.sample_lists": Alias("records.text.sample_lists"),
    "records.spool": Alias("records.streams"),
    "records.stamps": Alias("records.text.stamps"),
    "records.table_format": Alias("records.text.table"),
    "records.text": Alias("records.text.encoding"),
    "records.timing": Alias("records.text.timing"),
    "records.wfdb_annotations": Alias("records.wfdb.annotations"),
    "records.wfdb_format": Alias("records.wfdb.record"),
    "records.wfdb_header": Alias("records.wfdb.header"),
    "records.wfdb_signal": Alias("records.wfdb.signal"),
    "report.table": Alias("report.table", {"Figures": "ResultJson"}),
    "signal.cascade": Alias("signal.beats.cascade"),
    "signal.checks": Alias(
        "signal.checks",
        {name: f"records.limits:{name}" for name in ("check_rate", "MIN_RATE_HZ", "MAX_RATE_HZ")},
    ),
    "signal.clean": Alias("signal.clean", {"RATE_HZ": "DETECTION_RATE_HZ"}),
    "signal.envelope": Alias("signal.beats.envelope"),
    "signal.interpolation": Alias("signal.compiled"),
    "signal.local_max": Alias("signal.beats.local_max"),
    "signal.pan_tompkins": Alias("signal.beats.pan_tompkins"),
    "signal.peak_picking": Alias(
        "signal.beats.peak_picking",
        {"in_each_stretch": "between_gaps", "SHORTEST_STRETCH_S": "SHORTEST_SPAN_S"},
    ),
    "signal.placement": Alias("signal.beats.alignment"),
    "signal.survey": Alias("signal.beat_stream", {"survey": "stream_beats", "Piece": "BeatChunk"}),
    "signal.threads": Alias("signal.runtime"),
    "signal.wavelet_peaks": Alias("signal.beats.wavelet_peaks"),
    "training.analyser": Alias("training.scoring.analyser"),
    "training.arguments": Alias("training.launch.arguments"),
    "training.audit": Alias("training.scoring.audit", {"audit_figures": "audit_metrics"}),
    "training.console": Alias("training.console", {"print_figures": "print_metrics"}),
    "training.entry": Alias("training.launch.entry"),
    "training.evaluation": Alias("training.scoring.evaluate"),
    "training.job": Alias("training.launch.job"),
    "training.onnx_file": Alias("training.export"),
    "training.run_folder": Alias(
        "evaluation.run_folder",
        {"FORMAT_VERSION": "RUN_VERSION", "read_run": "read_run_json", "write_run": "write_run_json"},
    ),
    "training.scoring": Alias("training.scoring.scorer"),
    "training.sweep": Alias("training.launch.sweep", {"ranking_figure": "ranking_metric"}),
    "training.track_cells": Alias("training.scoring.scorer"),
}


def install() -> None:
    """Called once, by `import afdl`."""
    sys.meta_path.insert(0, _AliasFinder())


class _AliasFinder:
    """Gives each module in `ALIASES` its released names, and makes up those that have no file any more."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("afdl.") or name.removeprefix("afdl.") not in ALIASES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _AliasLoader(name, ""), is_package=True)
        spec.loader = _AliasLoader(name, spec.origin)
        return spec


class _AliasLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        home, renamed = ALIASES[self.name.removeprefix("afdl.")]

        def released(name: str) -> Any:
            place, _, today = renamed.get(name, name).rpartition(":")
            is_plain_miss = name not in renamed and f"afdl.{home}" == self.name
            if is_plain_miss or name.startswith("__") or f"{self.name[5:]}.{name}" in ALIASES:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            return getattr(import_module(f"afdl.{place or home}"), today)

        vars(module).setdefault("__getattr__", released)
