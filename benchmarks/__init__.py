"""Speed and memory, as ratios to a peer or to a smaller problem in the same run. `make bench` runs them."""
