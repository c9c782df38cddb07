"""The sentences, tables and charts of a study. Each function takes a `StudyContext`."""
