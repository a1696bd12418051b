"""The helm node."""

from ivp_planner.nodes.helm.node import HelmNode

__all__ = ["HelmNode"]
