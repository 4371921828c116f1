"""The description of one of our decoders: its name, and settings that only its own package understands."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import stim

from surface_gkp_stim.compiled.jit import expect_wait
from surface_gkp_stim.decoding.method import Method
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.options import pick

# As keywords and flags, where None means that the decoder chooses.
DECODER_SETTINGS = list(
    {
        each.name: each._replace(default=None) for recipe in RECIPES.values() for each in recipe.settings
    }.values()
)


@dataclasses.dataclass(frozen=True)
class DecoderSpec:
    name: str
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in RECIPES:
            raise InputError(f"Unknown decoder {self.name!r}. Choose from: {', '.join(RECIPES)}.")

    def with_settings_from(self, values: object) -> "DecoderSpec":
        """Takes those of its settings that it lacks from a user's keywords, or from a task's metadata."""
        found = pick(values, RECIPES[self.name].settings) if isinstance(values, Mapping) else {}
        return DecoderSpec(self.name, {**found, **self.settings})

    def _all_settings(self) -> dict[str, Any]:
        return {each.name: self.settings.get(each.name, each.default) for each in RECIPES[self.name].settings}

    def check(self, circuit: stim.Circuit, model: ShiftModel | None) -> None:
        RECIPES[self.name].check(circuit, model, **self._all_settings())

    def build(self, model: ShiftModel) -> Method:
        expect_wait(self.name, RECIPES[self.name].compile_seconds)
        return RECIPES[self.name].build(model, **self._all_settings())

    @property
    def metadata(self) -> dict[str, Any]:
        """What a row says of this decoder, once `check` has passed."""
        recorded = {
            each.name: each.kind(value)  # A NumPy number becomes a plain one.
            for each, value in zip(RECIPES[self.name].settings, self._all_settings().values(), strict=True)
            if each.kind and (each.always_recorded or value != each.default)
        }
        return recorded | {"revision": RECIPES[self.name].revision}


def refuse_unused_settings(names: Sequence[str], options: Mapping[str, Any]) -> None:
    for setting in pick(options, DECODER_SETTINGS):
        owners = [name for name in RECIPES if any(each.name == setting for each in RECIPES[name].settings)]
        if not any(name in owners for name in names):
            raise InputError(
                f"{setting} is a setting of {' and '.join(owners)} alone. Choose that decoder, or drop it."
            )


def require_revision(decoder: str, metadata: Mapping[str, Any]) -> None:
    """For a worker, which may be on another machine."""
    if decoder in RECIPES and RECIPES[decoder].revision != metadata["revision"]:
        raise InputError("A worker has another release of surface-gkp-stim. Install the same one on all.")
