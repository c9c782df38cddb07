"""Charts that are declared once, as data, and come out both as pictures and as Excel charts beside their numbers."""
