"""The power plants at dams."""
