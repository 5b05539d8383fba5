"""The barycenter: from inputs to samples, to a problem, to the result."""
