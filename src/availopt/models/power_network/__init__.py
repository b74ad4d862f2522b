"""Electrical supplies, from which the BDMP for the loss of a load is generated, as in EDF's OPALE."""

from availopt.models.power_network.model import PowerNetwork

__all__ = ["PowerNetwork"]
