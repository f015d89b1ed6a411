# The values in ismev.json: GEV fits with covariates, and a log link for the scale. See README.md.
source("tests/reference/cases.R")

run_cases("ismev.json", function(name, data, args, values) {
  table <- load_table(data)
  start <- c(0, rep(0, length(args$sigl)))
  fixed <- list(table$y, cbind(table$t, table$z), siglink = exp, siginit = start, show = FALSE)
  fit <- do.call(ismev::gev.fit, c(fixed, args, method = "BFGS", reltol = 1e-14))
  fit[c("mle", "se", "nllh")]
})
