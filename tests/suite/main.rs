//! Tests of the whole product, through its API and its command.

mod case;
mod generate;
mod tool;
