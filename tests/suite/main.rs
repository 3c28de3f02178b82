//! Tests of the whole product, through its API and its command.

mod case;
mod cases;
mod generate;
mod tool;
