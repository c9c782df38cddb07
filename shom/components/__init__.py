"""A folder for each kind of thing on the river. `shom.core.registry` lists them, and says what each may hold."""
