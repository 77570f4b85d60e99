"""The study of the paper's section 5: how the number of directions affects its model."""
