//! Programs and data from files and from the command line. Nothing past the limit on size is read.

use std::io::{self, Read};
use std::path::Path;

use residua_frontend::decode::{MAX_FILE_SIZE, Text, decode, read_text};
use residua_frontend::read::read_datum;
use residua_frontend::source::Sources;

use crate::{Error, ErrorKind, Value};

/// The name that messages use for `path`.
pub fn name(path: &Path) -> String {
    if path == "-" { "<stdin>".into() } else { path.display().to_string() }
}

/// Whether the name of the file ends in `.extension`, in either case.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// The text of the file at `path`; `-` is standard input.
pub fn text(path: &Path) -> Result<Text, Error> {
    if path != "-" {
        return Ok(read_text(path)?);
    }
    let mut bytes = Vec::new();
    let read = io::stdin().take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| Error::input(format!("cannot read standard input: {error}")))?;
    Ok(decode(&bytes)?)
}

/// The file at `path` as the first of some sources, and its index.
pub fn source(path: &Path) -> Result<(Sources, u32), Error> {
    let mut sources = Sources::default();
    let file = sources.add(name(path), text(path)?);
    Ok((sources, file))
}

/// `DATUM`, or `@FILE` for the one datum in a file. Messages call the former `label`.
pub fn datum(label: &str, argument: &str) -> Result<Value, Error> {
    let Some(path) = argument.strip_prefix('@').filter(|path| !path.is_empty()).map(Path::new) else {
        return Value::read(label, argument.into(), read_datum);
    };
    let is_json = has_extension(path, "json");
    Value::read(&name(path), text(path)?, if is_json { crate::json::read } else { read_datum })
}

/// The data that follow `--`.
pub fn arguments(arguments: &[String]) -> Result<Vec<Value>, Error> {
    arguments
        .iter()
        .zip(1..)
        .map(|(argument, number)| datum(&format!("argument {number}"), argument))
        .collect()
}

/// The file at `path` as a string.
pub fn string(path: &Path) -> Result<Value, Error> {
    let (sources, file) = source(path)?;
    let text = sources.text(file);
    text.check(0..text.len(), file).map_err(|fault| Error::new(ErrorKind::Input, fault, &sources))?;
    Ok(Value::from(&**text))
}

/// A number of bytes such as `512M` or `2GiB`.
pub fn size(text: &str) -> Result<usize, String> {
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.trim().to_ascii_uppercase().as_str() {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 10,
        "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        _ => return Err("expected a whole number and K, M or G, as in 512M".into()),
    };
    let bytes = digits.parse::<usize>().ok().and_then(|count| count.checked_mul(1 << shift));
    bytes.filter(|bytes| (1 << 20..=1 << 40).contains(bytes)).ok_or("expected a size from 1M to 1024G".into())
}
