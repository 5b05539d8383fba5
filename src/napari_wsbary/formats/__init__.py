"""Reading and writing files, with one file for each format. `opening.READERS` lists them."""
