"""The goal of delivering the most traffic through the links of a payload."""
