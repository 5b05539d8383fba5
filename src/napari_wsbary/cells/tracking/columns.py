"""The columns that only the cells of a movie have."""

from napari_wsbary.cells.columns import Column

TRACK = Column("track", "record")
"""Its id, which with the cell's movie identifies the track."""
PARENT = Column("parent track", "record")
"""The id of the track that divided into this one, or NaN."""
TIME = Column("time", "record")
"""Since the movie's first frame: in minutes, or in frames if the interval is not known."""
CENTRE = tuple(Column(f"centre {axis}", "record", "length") for axis in "zyx")
"""Where the cell's nucleus lies in the world, or else its middle. In 2D there is no z."""
