"""The policy brief: evidence -> chapters -> one document -> Word, HTML, charts and a workbook."""
