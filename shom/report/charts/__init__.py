"""Charts in one house style. Importing any module here loads Matplotlib."""
