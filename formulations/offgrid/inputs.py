"""An off-grid case is a `system` case with the layout of Singla et al. (2023)."""

from typing import Self

from pydantic import model_validator

from formulations.system.schema import SystemCase

_ELSEWHERE = "For another layout, set formulation: system."


class OffgridCase(SystemCase):
    """PV on a DC bus feeds the load through an inverter, backed by a battery or by hydrogen."""

    @property
    def hydrogen(self) -> bool:
        return "tank" in self.storage

    @model_validator(mode="after")
    def _has_the_layout(self) -> Self:
        """The hour-by-hour replay knows this layout only."""
        wiring = {"inverter": ("dc", ["electricity"])}
        if self.hydrogen:
            wiring |= {"electrolyser": ("dc", ["hydrogen"]), "fuel_cell": ("hydrogen", ["dc"])}
        expected = {
            "demands": {"load": "electricity"},
            "generators": {"pv": "dc"},
            "storage": {"tank": "hydrogen"} if self.hydrogen else {"battery": "dc"},
            "grids": {},
            "links": {},
        }
        for key, carriers in expected.items():
            if {name: spec.carrier for name, spec in getattr(self, key).items()} != carriers:
                wanted = ", ".join(f"{name} (carrier {c})" for name, c in carriers.items())
                raise ValueError(f"{key}: this study has {wanted or 'none'}. {_ELSEWHERE}")
        if {n: (c.input, list(c.outputs)) for n, c in self.converters.items()} != wiring:
            wanted = ", ".join(f"{name} ({a} to {b[0]})" for name, (a, b) in wiring.items())
            raise ValueError(f"converters: this study has {wanted}. {_ELSEWHERE}")
        if any(converter.switched for converter in self.converters.values()):
            raise ValueError(f"converters: this study has no on/off states. {_ELSEWHERE}")
        return self
