"""The paper's linearized layout model, equations (25) to (32), in Pyomo."""
