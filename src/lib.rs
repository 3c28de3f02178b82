//! A partial evaluator for R7RS Scheme.
