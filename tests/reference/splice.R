# ReIns's mixed Erlang bulk with a Pareto tail. It rewrites splice.json.
fit <- function(name, path, column, trunclower) {
  x <- read.csv(path)[[column]]
  found <- ReIns::SpliceFitPareto(x, const = 0.9, M = 4, s = 1:3, trunclower = trunclower, ncores = 1)
  list(`function` = "SpliceFitPareto", data = name, args = list(trunclower = trunclower),
       values = list(t = found$t, gamma = found$EVTfit$gamma, loglik = found$loglikelihood))
}
cases <- list(fit("gammamix_n500", "tests/data/gammamix_n500.csv", "x", 0),
              fit("pareto2_n200", "tests/data/pareto2_n200.csv", "x", 1))
jsonlite::write_json(cases, "tests/reference/splice.json", auto_unbox = TRUE, digits = I(17), pretty = TRUE)
