"""What a viewer asks to see, and the figures that answer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from pydantic import BaseModel

from simseek_core.figures.look import Plot
from simseek_core.figures.slices import Slice


@dataclass(frozen=True)
class View:
    """For figures that show a slice through the space: its axes, and where the rest are held."""

    axes: Sequence[str] = ()
    at: Mapping[str, float] = field(default_factory=dict)
    has_slider: bool = False
    """Give the figures a slider of their own, for where no server can draw other slices."""
    is_quick: bool = False
    """Leave out the figures that need the method's state, which may take seconds to load."""


class Figures(BaseModel):
    items: list[Plot]
    """Those that have something to show, the most telling first."""
    slice: Slice | None = None
    """If they show a slice through more than two parameters."""
    has_more: bool = False
    """Whether a quick view has left any out."""

    @classmethod
    def of(cls, plots: Iterable[Plot | None], *, has_more: bool = False) -> Self:
        return cls(items=[plot for plot in plots if plot], has_more=has_more)
