"""A run's overrides: which keys they reach, and which of them nothing reads."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from afdl.training.launch.composing import is_under, key_of, leaves

_CHOICES_OF_MANY_KEYS = ("model", "experiment", "debug", "sweep")


@dataclass(frozen=True)
class Overrides:
    given: Sequence[str]
    """By this command."""
    config: Mapping[str, Any] = field(default_factory=dict)
    """With its interpolations unresolved."""
    in_sweep: bool = False
    stored: Sequence[str] = ()
    """By the commands before it, for a run that is resumed."""

    @property
    def all(self) -> list[str]:
        return list({key_of(override): override for override in (*self.stored, *self.given)}.values())

    def chosen_settings(self) -> set[str]:
        """The model's settings that were asked for: by name, through an interpolation or by an experiment."""
        keys = [key_of(override) for override in self.given if key_of(override) != "model"]
        return {
            name
            for name in self.config.get("model", {})
            if "experiment" in keys or any(is_under(key, *keys) for key in self._reached([f"model.{name}"]))
        }

    def unread(self, read: Sequence[str], ignored: Mapping[str, str]) -> dict[str, str]:
        """Why nothing reads it, by override.

        A run reads the keys under `read`, but for those under `ignored`, where the reason is. A key that
        one of them interpolates is read too.
        """
        held = leaves(self.config)
        reached = self._reached(key for key in held if is_under(key, *read) and not is_under(key, *ignored))
        reasons = {}
        for override in self.given:
            key = key_of(override).partition("@")[0]
            is_removal = override.startswith("~") and is_under(key, *read) and not is_under(key, *ignored)
            is_read = any(is_under(other, key) or is_under(key, other) for other in reached)
            is_empty_group = key in read and key not in ignored
            if not (
                is_read
                or is_removal
                or is_empty_group
                or key in _CHOICES_OF_MANY_KEYS
                or override in self.stored
            ):
                why = [reason for parent, reason in ignored.items() if is_under(key, parent)]
                reasons[override] = why[-1] if why else "no setting of this run refers to it"
        return reasons

    def _reached(self, keys: Iterable[str]) -> set[str]:
        """`keys`, and those that their values interpolate."""
        held, reached = leaves(self.config), set[str]()
        waiting = list(keys)
        while waiting:
            if (key := waiting.pop()) in reached:
                continue
            reached.add(key)
            for name, value in held.items():
                if is_under(name, key) and "${" in str(value):
                    for dots, target in re.findall(r"\$\{\s*(?:oc\.select:)?(\.*)([\w.]+)", str(value)):
                        waiting.append(".".join([*(name.split(".")[: -len(dots)] if dots else []), target]))
        return reached
