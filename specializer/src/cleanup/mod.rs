//! Turns the specializer's output into a program that a person wants to read.
