# The values in evmix.json, from evmix. See README.md.
source("tests/reference/cases.R")
suppressMessages(library(evmix))

run_cases("evmix.json", function(name, data, args, values) {
  kind <- substr(name, 1, 1)
  if (kind == "p") names(args)[names(args) == "x"] <- "q"
  if (!is.null(data)) args[[if (kind %in% c("l", "f")) "x" else "kerncentres"]] <- load_values(data)
  if (kind == "f") args$std.err <- "se" %in% names(values)
  # These quantiles are interpolated on a grid that ends at the largest p in the bulk.
  if (startsWith(name, "qmgamma")) args$p <- c(args$p, 0.8, 0.9)
  capture.output(found <- do.call(name, args))
  if (kind == "f") lapply(found, unlist) else list(value = found[seq_along(values$value)])
})
