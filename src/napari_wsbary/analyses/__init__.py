"""The average and what follows from it, with a module or a folder for each."""
