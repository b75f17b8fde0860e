"""Rate laws, exact solutions, starts and ODE solving. No data and no I/O."""
