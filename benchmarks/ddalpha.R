# Usage: Rscript ddalpha.R CLOUDS N simplicial|halfspace OUT
# Writes the seconds that exact depth took, then each point's mean depth over the clouds.
suppressMessages(library(ddalpha))
arguments <- commandArgs(trailingOnly = TRUE)
n <- as.integer(arguments[2])
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
clouds <- array(values, c(n, 2, length(values) / (2 * n)))
depth <- get(paste0("depth.", arguments[3]))
seconds <- system.time(depths <- apply(clouds, 3, function(x) depth(x, x, exact = TRUE)))[[3]]
writeBin(c(seconds, rowMeans(depths)), arguments[4])
