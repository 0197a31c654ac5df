"""The benchmarks and the forecast of forecast.ss, as the stock file's advice."""
