//! Residua's values, heap, collector and primitives.
