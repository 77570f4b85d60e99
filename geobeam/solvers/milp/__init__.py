"""The `milp` method: the paper's model, solved whole."""
