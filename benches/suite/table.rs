//! The results as a Markdown table. Each ratio is the first system's cost over another's.

use crate::measure::{Cost, Outcome};
use crate::system::System;

/// One program's outcome under each system.
pub struct Row {
    pub name: String,
    pub outcomes: Vec<Outcome>,
}

struct Column {
    title: String,
    decimals: usize,
    cells: Vec<Option<f64>>,
}

/// The means cover the programs that every system ran, so that they can be compared.
pub fn markdown(systems: &[System], rows: &[Row]) -> String {
    let mut columns = columns_of(systems, rows, "s", 3, |cost| cost.seconds);
    columns.extend(columns_of(systems, rows, "MB", 0, |cost| cost.megabytes));
    let line = |first: &str, cell: &dyn Fn(&Column) -> String| {
        format!("| {first} | {} |\n", columns.iter().map(cell).collect::<Vec<_>>().join(" | "))
    };
    let mut table = line("Program", &|column| column.title.clone()) + &line("---", &|_| "---:".into());
    for (index, row) in rows.iter().enumerate() {
        table += &line(&row.name, &|column| column.show(column.cells[index]));
    }
    let whole: Vec<usize> =
        (0..rows.len()).filter(|&index| rows[index].outcomes.iter().all(Result::is_ok)).collect();
    table
        + &line(&format!("**Geometric mean of {}**", whole.len()), &|column| {
            let logarithms: f64 = whole.iter().filter_map(|&index| column.cells[index]).map(f64::ln).sum();
            column.show((!whole.is_empty()).then(|| (logarithms / whole.len() as f64).exp()))
        })
}

fn columns_of(
    systems: &[System],
    rows: &[Row],
    unit: &str,
    decimals: usize,
    part: fn(&Cost) -> f64,
) -> Vec<Column> {
    let figure = |row: &Row, system: usize| row.outcomes[system].as_ref().ok().map(part);
    let figures = systems.iter().enumerate().map(|(index, system)| Column {
        title: format!("{} ({unit})", system.title()),
        decimals,
        cells: rows.iter().map(|row| figure(row, index)).collect(),
    });
    let ratios = systems.iter().enumerate().skip(1).map(|(index, system)| Column {
        title: format!("{} / {}", systems[0].title(), system.title()),
        decimals: 2,
        cells: rows.iter().map(|row| Some(figure(row, 0)? / figure(row, index)?)).collect(),
    });
    figures.chain(ratios).collect()
}

impl Column {
    fn show(&self, figure: Option<f64>) -> String {
        figure.map_or_else(|| "failed".into(), |figure| format!("{figure:.*}", self.decimals))
    }
}
