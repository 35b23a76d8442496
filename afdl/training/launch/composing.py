"""afdl's configs through Hydra's compose API, whatever Hydra the caller has set up."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pywt
from hydra import compose, initialize_config_dir, version
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from afdl.errors import AfdlError
from afdl.shipped import CONFIGS
from afdl.training.launch.paths import quoted


@contextmanager
def afdl_hydra() -> Iterator[None]:
    """Hydra's global state as afdl needs it, and afterwards as it was."""
    register_wavelets()
    OmegaConf.register_new_resolver("database_names", _database_names, replace=True)
    callers = GlobalHydra.instance().hydra, HydraConfig.instance().cfg, version.getbase()
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg, base = callers
        version.VersionBase.instance().version_base = base


def register_wavelets() -> None:
    """Let `wavelet=` take every discrete PyWavelets name, with or without a YAML file."""
    for name in pywt.wavelist(kind="discrete"):
        if not (CONFIGS / "wavelet" / f"{name}.yaml").exists():
            ConfigStore.instance().store(group="wavelet", name=name, node={"name": name}, provider="pywt")


def config_folders(flags: Mapping[str, str | None]) -> list[Path]:
    """Where Hydra looks, given the flags of a command."""
    further = flags.get("--config-dir")
    return [CONFIGS / (flags.get("--config-path") or ""), *([Path(further).absolute()] if further else [])]


def composed(
    overrides: Sequence[str], flags: Mapping[str, str | None], with_hydra: bool = False
) -> DictConfig:
    """The config of `afdl train` with these overrides and flags."""
    main, *further = config_folders(flags)
    searched = [f"hydra.searchpath=[{quoted(f'file://{folder}')}]" for folder in further]
    with afdl_hydra(), initialize_config_dir(str(main), job_name="train", version_base="1.3"):
        return compose(flags.get("--config-name") or "train", [*overrides, *searched], with_hydra)


def resolved(config: DictConfig) -> dict[str, Any]:
    """`config` as plain values."""
    try:
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise AfdlError(f"{error.full_key} has no value. Add {error.full_key}=... to the command.") from error
    except OmegaConfBaseException as error:
        raise AfdlError(f"{error.full_key}: {str(error).splitlines()[0]}. Correct that setting.") from error
    return settings


def leaves(node: Any, key: str = "") -> dict[str, Any]:
    """Each value of a config by its dotted key. A list is one value."""
    if not isinstance(node, Mapping):
        return {key: node}
    return {
        dotted: value
        for name, child in node.items()
        for dotted, value in leaves(child, f"{key}.{name}" if key else str(name)).items()
    }


def is_under(key: str, *parents: str) -> bool:
    return any(key == parent or key.startswith(f"{parent}.") for parent in parents)


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _database_names(data: Any) -> str:
    from afdl.data.corpus import database_names

    return ",".join(database_names(data))
