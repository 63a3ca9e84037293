# Writes the invented R files beside it.
pots <- data.frame(
  year = 2019:2021, station = c(12, 100000, NA), area = factor(c("west", NA, "east")),
  vessel = c("\u00c5se", NA, "NA"), day = as.Date(c("2019-07-01", NA, "2021-06-30")),
  lifted = as.POSIXct(c("2019-06-30 23:30", NA, "2021-06-30 01:00"), tz = "America/Anchorage"),
  weight = c(0.1 + 0.2, NaN, 1.234)
)
saveRDS(pots, "gzip.rds")
saveRDS(pots, "really_an_rds.rda", compress = "xz")
saveRDS(pots, "ascii.rds", ascii = TRUE, compress = FALSE)
save(pots, file = "version_2.rda", version = 2, compress = "bzip2")
save(pots, file = "plain.RData", compress = FALSE)
tibble <- structure(pots, class = c("tbl_df", "tbl", "data.frame"))
tibble$nested <- list(1, "a", NULL)
saveRDS(tibble, "tibble.rds")
data_table <- structure(pots, class = c("data.table", "data.frame"), .internal.selfref = new("externalptr"))
run <- function() stop("never run")
save(run, data_table, file = "workspace.RData")
saveRDS(data.frame(year = 1:2e9), "vast.rds")
saveRDS(1:3, "no_table.rds")

haul <- data.frame(HAULJOIN = c(1, 2), YEAR = 2023, AREA_SWEPT = 0.01, STRATUM = "E166", TOTAL_AREA = 802)
specimen <- cbind(haul[c(1, 1), ], SEX = 1, SIZE = 100, SAMPLING_FACTOR = c(1, 3))
saveRDS(list(specimen = specimen, haul = haul, sizegroups = data.frame(SEX = 1, SIZE_MIN = 0)), "crabpack.rda")
