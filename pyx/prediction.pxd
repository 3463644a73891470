# Predicting with our own trees. Only Python calls it.
