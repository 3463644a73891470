"""The types of pyx/changes.pyx."""




class Changes:
    n_queries: int
    n_changes: int
