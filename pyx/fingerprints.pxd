# Telling whether a matrix is the one that a forest was grown on. Only Python calls it.
