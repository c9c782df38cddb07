"""Projects: what it costs to build and run a dam, a scheme, a canal, a power line or any other works."""
