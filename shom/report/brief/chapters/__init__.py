"""A module for each chapter. Each yields its blocks and findings, and nothing if the workbook gives it nothing."""
