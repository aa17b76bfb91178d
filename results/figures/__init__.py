"""Drawing a run. `peerwatt.figures` offers these functions to users."""
