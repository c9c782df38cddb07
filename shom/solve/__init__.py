"""From the Pyomo model to an optimum: by Ipopt in this process, or by any solver that Pyomo can call."""
