"""One engine of tests, on plain arrays.

A measure is a row of numbers for each cell, with NaN where a cell has none. A `Contrast` says which
units are independent and how they may be relabelled. `moments` gives the contrast's value and noise
under any labelling, and every test is built on that: `estimates` reads the moments off the t and F
distributions, and `permutations` ranks them. `effects` scales a difference by the cells' spread,
and `multiplicity` adjusts many tests at once.

With replicates, `pooling` lets the `wells` of all groups tell the noise, and `rotations` takes the
place of relabelling, which a few wells allow too little of. `covariates` and `tails` turn a measure
into other rows for the same tests.
"""
