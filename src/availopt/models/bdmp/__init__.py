"""Boolean logic driven Markov processes, after Bouissou: fault trees with triggers."""

from availopt.models.bdmp.model import Bdmp

__all__ = ["Bdmp"]
