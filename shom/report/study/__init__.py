"""A study as people read it: its findings in words, its tables and its charts."""
