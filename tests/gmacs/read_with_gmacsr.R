# Reads the GMACS files in a folder with gmacsr, and saves what its functions give as CSV files in another.
suppressMessages(library(gmacsr))
folders <- commandArgs(trailingOnly = TRUE)
setwd(folders[1])

# Its reader also computes one-step-ahead residuals, which take minutes and owe nothing to how a file is laid out.
assignInNamespace("resMulti", function(obs, pred) pred, "compResidual")

starter <- gmacs_read_files_dat("gmacs.dat", version = "2.20.33")
inputs <- gmacs_read_dat(starter$dat_file)
run <- list(ours = gmacs_read_allout("Gmacsall.out", model_name = "ours"))

found <- list(
  fleets = data.frame(name = inputs$fleet_names),
  input_catch = inputs$catch,
  input_indices = inputs$index,
  points = gmacs_get_ref_points(run),
  point_errors = run$ours$reference_points,
  components = gmacs_get_lik_type_pen(run),
  series = gmacs_get_lik(run),
  by_year = gmacs_get_derived_quantity_summary(run),
  catch = gmacs_get_catch_summary(run),
  indices = gmacs_get_index_summary(run),
  sizes = gmacs_get_size_summary(run),
  curves = gmacs_get_slx(run),
  log_mmb = gmacs_read_std("gmacs.std", sub_text = "sd_log_ssb")
)
for (name in names(found)) {
  write.csv(found[[name]], file.path(folders[2], paste0(name, ".csv")), row.names = FALSE, na = "")
}
