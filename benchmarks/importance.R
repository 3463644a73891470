# Breiman and Cutler's MDA from ranger and from randomForest, raw and z: four lines for each seed.
# Arguments: data file, rows, columns, trees, mtry, seeds. Trees are grown in full.
arguments <- commandArgs(TRUE)
sizes <- as.integer(arguments[-1])
table <- matrix(readBin(arguments[1], "double", sizes[1] * (sizes[2] + 1)), sizes[1])
x <- table[, 1:sizes[2]]
colnames(x) <- paste0("x", 1:sizes[2])
y <- table[, sizes[2] + 1]
for (seed in 1:sizes[5]) {
  set.seed(seed)
  classic <- randomForest::randomForest(
    x, y, ntree = sizes[3], mtry = sizes[4], nodesize = 1, importance = TRUE)
  for (scale in c(FALSE, TRUE)) {
    cat(ranger::ranger(
      x = x, y = y, num.trees = sizes[3], mtry = sizes[4], min.node.size = 1, num.threads = 1,
      importance = "permutation", scale.permutation.importance = scale)$variable.importance, "\n")
    cat(randomForest::importance(classic, type = 1, scale = scale), "\n")
  }
}
