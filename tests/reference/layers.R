# Writes layers.json: ReIns's excess-of-loss premiums for the Danish losses. See README.md.
x <- read.csv("truncevt/datasets/danish.csv")$loss
# ReIns refuses a whole path if any k has no mean. Those k are not used here.
hill <- pmin(ReIns::Hill(x, plot = FALSE)$gamma, 0.99)
gpd <- ReIns::GPDmle(x, plot = FALSE)
gpd$gamma <- pmin(gpd$gamma, 0.99)
cases <- list()
for (k in c(50, 200, 500)) for (layer in list(c(20, 30), c(50, 100), c(100, Inf), c(500, 2000))) {
  add <- function(name, premiums, ...) {
    case <- list("function" = name, k = k, attachment = layer[1], width = layer[2], ...)
    cases[[length(cases) + 1]] <<- c(case, premium = premiums$premium[k])
  }
  ask <- function(f, ...) f(x, ..., R = layer[1], L = layer[2], warnings = FALSE, plot = FALSE)
  add("ExcessPareto", ask(ReIns::ExcessPareto, hill), xi = hill[k], endpoint = Inf)
  if (layer[1] + layer[2] < 400) {
    add("ExcessPareto", ask(ReIns::ExcessPareto, hill, endpoint = 400), xi = hill[k], endpoint = 400)
  }
  add("ExcessGPD", ask(ReIns::ExcessGPD, gpd$gamma, gpd$sigma), xi = gpd$gamma[k], sigma = gpd$sigma[k])
}
lines <- sapply(cases, jsonlite::toJSON, auto_unbox = TRUE, digits = 14)
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "tests/reference/layers.json")
