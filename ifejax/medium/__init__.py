"""What the liquid is made of: components, their delays and the transfers between them."""

from ifejax.medium.components import Component, Transfer
from ifejax.medium.mixture import Medium

__all__ = ["Component", "Medium", "Transfer"]
