"""Write sheets of cells as an .xlsx workbook that is pleasant to edit. Importing this imports openpyxl."""

from shom.workbook.excel.book import save_xlsx

__all__ = ["save_xlsx"]
