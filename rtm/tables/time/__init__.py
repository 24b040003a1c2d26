"""Tables whose cells are time series: their periods, their series, and sums over time."""
