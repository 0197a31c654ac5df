# Writes the other files of this folder, as R 4.2 does by default. The numbers are made up.
weights <- matrix(
  c(0.16, 0.57, 1.32, 0.18, 0.58, 1.18, 0.17, 0.55, 0.97, 0.19, 0.54, NA),
  nrow = 4, byrow = TRUE, dimnames = list(year = 2006:2009, age = c("1", "2", "3+"))
)
frame <- data.frame(year = 2006:2009, weights, row.names = NULL)

write.table(weights, "weights_matrix.txt")
write.table(t(weights), "weights_ages_down.txt", quote = FALSE, sep = "\t")
write.table(frame, "weights_frame.txt", dec = ",")
write.csv(data.frame(t(weights)), "weights_ages_down.csv")
write.csv2(as.data.frame(as.table(weights)), "weights_long.csv")
capture.output(weights, file = "weights_printed.txt")
saveRDS(weights, "weights_matrix.rds")
saveRDS(frame, "weights_frame.rds", ascii = TRUE, version = 2)
save(frame, file = "weights_frame.rda", compress = "xz")

# FLR's class is an array with six named dimensions and a slot for its units.
setClass("FLQuant", contains = "array", representation(units = "character"))
axes <- list(age = 1:3, year = 2006:2009, unit = "unique", season = "all", area = "unique", iter = 1)
saveRDS(new("FLQuant", array(t(weights), lengths(axes), axes), units = "kg"), "weights_flquant.rds")

trips <- data.frame(
  vessel = c('The "Tern"', "007", NA),
  landed = as.POSIXct("2015-12-31 23:30", tz = "America/Halifax") + 3600 * 0:2,
  date = as.Date("2015-12-30") + 0:2,
  rectangle = factor(c("44E3", "37E5", "44E3")),
  hooks = c(100L, NA, 250L),
  catch = c(1e5, 0.5, NA)
)
write.table(trips, "trips.txt")
write.table(trips, "trips_without_row_names.txt", row.names = FALSE)
saveRDS(trips, "trips.rds")
greet <- function() cat("hello")
save(trips, weights, greet, file = "workspace.rda", compress = "bzip2")
