# Seconds that ranger takes on one thread, without and with permutation importance.
# Arguments: data file, rows, columns, trees, mtry, 1 for classes.
arguments <- commandArgs(TRUE)
sizes <- as.integer(arguments[-1])
table <- matrix(readBin(arguments[1], "double", sizes[1] * (sizes[2] + 1)), sizes[1])
x <- table[, 1:sizes[2]]
colnames(x) <- paste0("x", 1:sizes[2])
y <- if (sizes[5]) factor(table[, sizes[2] + 1]) else table[, sizes[2] + 1]
invisible(loadNamespace("ranger"))
for (importance in c("none", "permutation")) {
  cat(system.time(ranger::ranger(
    x = x, y = y, num.trees = sizes[3], mtry = sizes[4], importance = importance,
    num.threads = 1, seed = 1, verbose = FALSE))[["elapsed"]], "")
}
