"""The one Result that every way of operating a basin returns, with its accounts and its audit."""
