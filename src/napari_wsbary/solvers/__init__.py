"""From measures to a barycenter: sampling, alignment, the solvers and their result."""
