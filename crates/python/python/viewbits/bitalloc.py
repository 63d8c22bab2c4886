"""Divides a budget between texture and depth, for any encoder that can be asked for trials."""

from typing import Literal, NamedTuple, Protocol, TypeAlias

from . import _native
from ._call import as_json

__all__ = ["Allocation", "Component", "Rate", "Trials", "allocate"]

Component: TypeAlias = Literal["texture", "depth"]


class Rate(NamedTuple):
    """What one component takes, in kbit/s: its base view, and all its other views."""

    base_view: float
    other_views: float = 0.0

    @property
    def total(self) -> float:
        """Of all views."""
        return self.base_view + self.other_views


class Allocation(NamedTuple):
    """The QPs of the base view, and what the other views add. None leaves that to the encoder."""

    texture_qp: float
    depth_qp: float
    view_step: int | None = None


class Trials(Protocol):
    """An encoder that codes the clip on trial. QPs are from 0 to 51, and may have fractions."""

    def rate(self, component: Component, qp: float, view_step: int | None = None, /) -> Rate:
        """Codes all views of one component."""

    def distortion(
        self, texture_qp: float, depth_qp: float, view_step: int | None = None, /
    ) -> float:
        """The viewpoints' mean squared error with this pair."""


def allocate(
    budget: float,
    trials: Trials,
    method: Literal["fixed-ratio", "ctc", "full-search", "planar", "coarse-to-fine"],
    **parameters: object,
) -> Allocation:
    """Picks the QPs for a budget in kbit/s. The parameters are those of the method's config."""
    return Allocation(*_native.allocate(budget, trials, method, as_json(parameters)))
