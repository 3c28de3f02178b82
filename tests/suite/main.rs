//! Tests of the whole product, through its API and its command.

mod caps;
mod case;
mod cases;
mod cfa;
mod command;
mod docs;
mod embedding;
mod files;
mod fuzz;
mod generate;
mod imp;
mod language;
mod limits;
mod preparation;
mod report;
mod sizes;
mod space;
mod text;
mod time;
mod tool;
