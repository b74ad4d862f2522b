"""Fault trees in the Open-PSA Model Exchange Format."""

from availopt.formats.openpsa.document import include, study_document

__all__ = ["include", "study_document"]
