"""The portfolio study: which projects to build, and when."""
