# What the R scripts here share: run each case of a reference file again, and compare or record it.

load_table <- function(name) {
  folder <- if (name == "danish.csv") "truncevt/datasets" else "tests/data"
  read.csv(file.path(folder, basename(name)))
}

load_values <- function(name) load_table(name)[[if (name == "danish.csv") "loss" else "x"]]

# JSON holds NA as null and the infinities as text.
decode <- function(value) {
  if (!is.null(names(value))) return(lapply(value, decode))
  unlist(lapply(if (is.list(value)) value else list(value), function(v) {
    if (is.null(v)) NA else if (identical(v, "inf")) Inf else if (identical(v, "-inf")) -Inf else v
  }))
}

encode <- function(value) {
  parts <- lapply(unname(value), function(v) {
    if (is.na(v)) NULL else if (is.infinite(v)) (if (v > 0) "inf" else "-inf") else v
  })
  if (length(parts) == 1) parts[[1]] else parts
}

agrees <- function(found, recorded) {
  length(found) == length(recorded) && isTRUE(all(
    (is.na(found) & is.na(recorded)) | found == recorded |
      (is.finite(recorded) & abs(found - recorded) <= 1e-12 + 1e-9 * abs(recorded))
  ))
}

# compute(name, data, args, values) returns a list with each of the case's values.
# The command line takes --write, and the names of the functions to run (all unless given).
run_cases <- function(name, compute) {
  path <- file.path("tests/reference", name)
  options <- commandArgs(trailingOnly = TRUE)
  only <- setdiff(options, "--write")
  lines <- readLines(path)
  checked <- changed <- 0
  for (i in grep("^\\{", lines)) {
    case <- jsonlite::parse_json(sub(",$", "", lines[i]))
    if (length(only) && !case[["function"]] %in% only) next
    if (isTRUE(case$values$timed_out)) next
    recorded <- lapply(case$values, decode)
    set.seed(1)
    found <- tryCatch(
      suppressWarnings(compute(case[["function"]], case$data, lapply(case$args, decode), recorded)),
      error = function(e) if (isTRUE(recorded$error)) list(error = TRUE) else stop(e)
    )
    keys <- setdiff(names(recorded), "cpu_seconds")
    differing <- keys[!mapply(agrees, found[keys], recorded[keys])]
    checked <- checked + 1
    if (length(differing)) {
      changed <- changed + 1
      cat("line", i, case[["function"]], case$data, "differs:\n")
      print(all.equal(recorded[differing], lapply(found[differing], unname), tolerance = 0))
      case$values[differing] <- lapply(found[differing], encode)
      text <- jsonlite::toJSON(case, auto_unbox = TRUE, digits = NA, null = "null")
      lines[i] <- paste0(text, if (endsWith(lines[i], ",")) ",")
    }
  }
  cat(name, ":", checked - changed, "of", checked, "cases reproduced\n")
  if ("--write" %in% options) writeLines(lines, path) else quit(status = as.integer(changed > 0))
}
