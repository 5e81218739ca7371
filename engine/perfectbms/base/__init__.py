"""What every layer shares: errors, argument checks, results, plots, seeds and parallel runs."""
