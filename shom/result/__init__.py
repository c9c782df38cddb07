"""The Result that every method returns, with its accounts and its audit."""
