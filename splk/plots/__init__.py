"""Pictures of a model: its maps, its variogram and its validation. matplotlib is imported only to draw one."""

from splk.plots.panels import plot

__all__ = ["plot"]
