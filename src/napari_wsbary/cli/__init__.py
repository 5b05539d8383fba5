"""The ``wsbary`` command and its batch runs."""
