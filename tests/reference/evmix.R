# The values in evmix.json, from evmix. See README.md.
source("tests/reference/cases.R")
suppressMessages(library(evmix))

run_cases("evmix.json", function(name, data, args, values) {
  kind <- substr(name, 1, 1)
  if (kind == "p") names(args)[names(args) == "x"] <- "q"
  if (!is.null(data)) args[[if (kind %in% c("l", "f")) "x" else "kerncentres"]] <- load_values(data)
  if (kind == "f") args$std.err <- "se" %in% names(values)
  # Some quantiles are interpolated on a grid that ends at the largest p in the call.
  if (kind == "q" && length(args$p) == 1) args$p <- c(args$p, 0.999999)
  capture.output(found <- do.call(name, args))
  if (kind == "f") lapply(found, unlist) else list(value = found[seq_along(values$value)])
})
