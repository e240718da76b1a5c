"""The presets of a `Model`: that of Breimann et al. (2021), the full model and the free one."""

from collections.abc import Mapping
from typing import Any

from rotinfer.likelihood.presets.free import FREE
from rotinfer.likelihood.presets.full import FULL
from rotinfer.likelihood.presets.preset import Preset

PAPER = Preset(
    name="paper",
    title="The model of Breimann et al. (2021)",
    densities={"smooth": "smooth", "binned": "binned"},
    solar_tolerance=0.01,
    stored_options=(),  # the first release had no others, and its runs must still be recognised
)
PRESETS = {preset.name: preset for preset in (PAPER, FULL, FREE)}


def preset_of(model_record: Mapping[str, Any]) -> Preset:
    """The preset of a stored model. The first formats knew only one, and do not name it."""
    return PRESETS[model_record.get("preset", PAPER.name)]
