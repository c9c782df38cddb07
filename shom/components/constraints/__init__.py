"""Limits that a workbook's author states on the Constraints sheet."""
