"""Networks: one that is traced or read, and the typical one of an average."""
