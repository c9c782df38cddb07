"""Studies of one basin: plan the cases, solve each once, and summarise the results."""
