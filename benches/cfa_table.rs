//! The table of `docs/cfa.md`: `cargo bench --bench cfa_table -- FOLDER [FLAG]...` runs `residua bench --cfa`,
//! with those flags, on each Scheme program in the folder, and prints the results as Markdown.

use std::error::Error;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use wait4::Wait4;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let folder = arguments.next().unwrap_or_else(|| concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cfa").into());
    let flags: Vec<String> = arguments.collect();
    let mut programs = Vec::new();
    for entry in std::fs::read_dir(&folder).map_err(|error| format!("{folder}: {error}"))? {
        programs.extend(Some(entry?.path()).filter(|path| path.extension().is_some_and(|end| end == "scm")));
    }
    programs.sort();
    println!(
        "| Program | Size | Generic, µs | Specialized, µs | Speedup | Native, µs | Preparing, s | Peak, MB | Break-even |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    let speedups = programs.iter().map(|program| row(program, &flags)).collect::<Result<Vec<_>, _>>()?;
    let mean = (speedups.iter().map(|speedup| speedup.ln()).sum::<f64>() / speedups.len() as f64).exp();
    println!("| Geometric mean | | | | {mean:.2} | | | | |");
    Ok(())
}

/// Prints the row of `program`, and gives its speedup.
fn row(program: &Path, flags: &[String]) -> Result<f64, Box<dyn Error>> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_residua"));
    command.args(["bench", "--cfa", "--format", "json"]).args(flags).arg(program);
    let (mut child, mut output) = (command.stdout(Stdio::piped()).spawn()?, String::new());
    child.stdout.take().ok_or("no output")?.read_to_string(&mut output)?;
    let finished = child.wait4()?;
    if !finished.status.success() {
        return Err(format!("{}: {}", program.display(), finished.status).into());
    }
    let json: serde_json::Value = serde_json::from_str(&output)?;
    let field = |name: &str| json[name].as_f64().unwrap_or(f64::NAN);
    println!(
        "| `{}` | {} | {:.1} | {:.1} | {:.2} | {:.1} | {:.2} | {} | {} |",
        program.file_stem().unwrap_or_default().display(),
        json["size"],
        field("generic_seconds") * 1e6,
        field("specialized_seconds") * 1e6,
        field("speedup"),
        field("native_seconds") * 1e6,
        field("prepare_seconds"),
        finished.rusage.maxrss / 1_000_000,
        json["break_even_runs"].as_u64().map_or("never".into(), |runs| runs.to_string()),
    );
    Ok(field("speedup"))
}
