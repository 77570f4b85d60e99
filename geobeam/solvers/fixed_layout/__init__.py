"""Choices that remain once beams are placed: their reflectors, and their stations."""
