"""How each result is shown: its pictures, figure, caption and methods."""
