# Writes the R files in this folder, from made-up rates: Rscript make.R
library(xts)
dates <- as.Date(c("2020-01-31", "2020-02-28", "2020-03-31", "2020-04-30"))
yields <- matrix(c(1.55, 1.25, 1.11, 1.32, 2.5, NA, 2.125, 2.31), 4)
named <- yields
colnames(named) <- c("3 Mo", "10 Yr")

saveRDS(data.frame(date = dates, named), "frame.rds")
saveRDS(xts(named, dates), "xts.rds", compress = "xz")
saveRDS(zoo(named, as.yearmon(dates)), "zoo.rds", compress = "bzip2")
saveRDS(ts(named, start = c(2020, 1), frequency = 12), "ts.rds", compress = FALSE)
saveRDS(`rownames<-`(named, format(dates)), "matrix.rds", ascii = TRUE)
when <- as.POSIXct(format(dates), tz = "Asia/Tokyo")
saveRDS(data.frame(when = rep(when, 2), tenor = factor(rep(c("3m", "10y"), each = 4)), value = c(yields)), "long.rds")
mats <- c(3, 120)
helper <- function(x) x
save(dates, mats, yields, helper, file = "workspace.RData")
