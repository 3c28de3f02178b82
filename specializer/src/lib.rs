//! Residua's specializer and the clean-up of its residuals.

pub mod cleanup;
