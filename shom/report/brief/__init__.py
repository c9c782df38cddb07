"""The policy brief. Each section is a module whose function `blocks` takes a `BriefContext`."""
