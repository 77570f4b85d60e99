"""What users call: plan, evaluate, sweep, k-center, and opening a saved plan."""
