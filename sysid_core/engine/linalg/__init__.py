"""Linear algebra that knows no model: ragged indexes, stencils, and sparse Cholesky factors."""
