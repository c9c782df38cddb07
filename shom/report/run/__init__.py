"""The sentences, tables and charts of one run. Each function takes the Result, and `contents` puts them in order."""
