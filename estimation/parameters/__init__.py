"""Turn settings into parameters that may vary in time, and note what one evaluation of them finds."""
