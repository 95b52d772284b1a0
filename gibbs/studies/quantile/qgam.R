# Rscript qgam.R FOLDER LEVEL...
# Reads values.csv and points.csv in FOLDER, and writes fitted.csv and warnings.csv there.
arguments <- commandArgs(trailingOnly = TRUE)
in_folder <- function(name) file.path(arguments[1], name)
levels <- as.numeric(arguments[-1])
suppressMessages(library(qgam))

values <- read.csv(in_folder("values.csv"))
points <- read.csv(in_folder("points.csv"))
fitted <- NULL
warned <- data.frame(set = integer(), text = character())

for (set in unique(points$set)) {
  places <- points[points$set == set, ]
  keep_warning <- function(warning) {
    warned[nrow(warned) + 1, ] <<- list(set, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  # mgcv's default basis has ten functions, and may have no more than there are distinct values.
  k1 <- min(10, length(unique(places$x1)))
  k2 <- min(10, length(unique(places$x2)))
  set.seed(places$seed[1])
  fits <- withCallingHandlers(
    mqgam(
      y ~ s(x1, k = k1) + s(x2, k = k2),
      data = values[values$set == set, ], qu = levels, control = list(progress = FALSE)
    ),
    warning = keep_warning
  )
  surfaces <- sapply(levels, function(level) qdo(fits, level, predict, newdata = places))
  fitted <- rbind(fitted, surfaces)
}
write.csv(fitted, in_folder("fitted.csv"), row.names = FALSE)
write.csv(warned, in_folder("warnings.csv"), row.names = FALSE)
