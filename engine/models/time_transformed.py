"""What hazard models, phase-type curves and curves with change points share: each is a base curve on a clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..errors import InputError
from ..values import Floats, Numbers
from .capabilities import Capabilities
from .curves import Curves, Search
from .model import GrowthModel, Limit, Model
from .records import LARGEST_TOTAL
from .regions import BootstrapRegion, ConfidenceRegion


@dataclass(frozen=True, kw_only=True)
class TimeTransformed(GrowthModel):
    """A model whose curve is a base curve on a clock. Only a fit gives one, and its state holds its parameters."""

    mean: str = ""

    capabilities = Capabilities(takes_parameters=False, fits_in_batches=False, has_profile_intervals=False)

    @property
    def search(self) -> Search:
        return "scan"

    @property
    def reference(self) -> str | Model:
        return self

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        return states[:, k.VALUES : k.VALUES + len(self.parameters)].T

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        raise InputError(f"{self.name} is made from failure data, and takes no parameters.")

    def limit(self, record: Floats, data: Failures) -> Limit:
        values = self.parameters_by_name(record, data.faults)
        if not values["a"] > LARGEST_TOTAL * data.faults:
            return Limit("a coefficient → inf", {})
        return Limit("a → inf", {name: value for name, value in values.items() if "beta_" in name})

    def limit_slows_down(self, record: Floats, data: Failures) -> bool:
        """Whether the total is finite, since an endless one keeps the rate up for ever."""
        return Curves.of(record).expected(0.0, np.inf)[0, 0] < LARGEST_TOTAL * data.faults

    def confidence_region(
        self, record: Floats, data: Failures, level: float, threads: int | None
    ) -> ConfidenceRegion:
        return BootstrapRegion(self, record, data, level, threads)
