"""Points on the river that store nothing."""
