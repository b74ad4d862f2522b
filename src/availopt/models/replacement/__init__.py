"""Units that age, under a policy of replacement or inspection."""

from availopt.models.replacement.model import Replacement

__all__ = ["Replacement"]
