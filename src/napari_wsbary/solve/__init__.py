"""From samples to a barycenter: the solvers, and bounds on their error."""
