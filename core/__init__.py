"""What every other folder needs: errors and notes, limits, seeds, and the compiler's set-up."""
