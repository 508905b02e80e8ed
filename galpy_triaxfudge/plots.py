"""Pictures of actions, foci, sections and models. Each takes ``ax=`` and returns the axes."""

from ._plots.actions import action_space

__all__ = ["action_space"]
