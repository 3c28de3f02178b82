//! Files, clocks and the process's context. Files and the environment are touched only if the host allows.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use residua_frontend::datum::Data;
use residua_frontend::{EvalError, expand_for_eval};

use super::operands::text;
use super::{Outcome, io};
use crate::ports::{Input, Output, State, failure};
use crate::{Error, ErrorKind, Value, Vm};

/// A jiffy is a nanosecond.
pub(super) const JIFFIES_PER_SECOND: i32 = 1_000_000_000;

fn path(vm: &Vm, name: Value) -> Result<PathBuf, Error> {
    let path = text(vm, name)?;
    if !vm.ports.host.files {
        return Err(Error::new("the host allows no use of files", &[name]).of_kind(ErrorKind::File));
    }
    Ok(path.into())
}

pub(super) fn open_input(vm: &mut Vm, name: Value, binary: bool) -> Outcome {
    let file = File::open(path(vm, name)?).map_err(|error| failure(&error, &[name]))?;
    io::open(vm, State::Input(Input::new(Vec::new(), Some(Box::new(file)), vm.limits.memory)), binary)
}

pub(super) fn open_output(vm: &mut Vm, name: Value, binary: bool) -> Outcome {
    let file = File::create(path(vm, name)?).map_err(|error| failure(&error, &[name]))?;
    io::open(vm, State::Output(Output::streamed(file, false)), binary)
}

pub(super) fn file_exists(vm: &mut Vm, operands: &[Value]) -> Outcome {
    Ok(path(vm, operands[0])?.exists().into())
}

pub(super) fn delete_file(vm: &mut Vm, operands: &[Value]) -> Outcome {
    fs::remove_file(path(vm, operands[0])?).map_err(|error| failure(&error, operands))?;
    Ok(Value::UNSPECIFIED)
}

pub(super) fn current_second(vm: &mut Vm, _: &[Value]) -> Outcome {
    Ok(vm.flonum(UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()))
}

pub(super) fn current_jiffy(vm: &mut Vm, _: &[Value]) -> Outcome {
    Ok(vm.integer(vm.ports.epoch.elapsed().as_nanos() as i64))
}

pub(super) fn command_line(vm: &mut Vm, _: &[Value]) -> Outcome {
    let words: Vec<Value> = vm.ports.host.arguments.clone().iter().map(|word| vm.string(word)).collect();
    Ok(vm.list(&words))
}

fn environment(vm: &Vm) -> Result<impl Iterator<Item = [String; 2]> + use<>, Error> {
    if !vm.ports.host.environment {
        return Err(Error::new("the host allows no use of the environment", &[]));
    }
    Ok(std::env::vars_os().map(|(name, value)| [name, value].map(|text| text.to_string_lossy().into_owned())))
}

pub(super) fn environment_variable(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let wanted = text(vm, operands[0])?;
    Ok(environment(vm)?
        .find(|[name, _]| *name == wanted)
        .map_or(Value::FALSE, |[_, value]| vm.string(&value)))
}

pub(super) fn environment_variables(vm: &mut Vm, _: &[Value]) -> Outcome {
    let mut entries = Vec::new();
    for entry in environment(vm)? {
        let [name, value] = entry.map(|text| vm.string(&text));
        entries.push(vm.cons(name, value));
    }
    Ok(vm.list(&entries))
}

pub(super) fn expand(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let mut data = Data::new();
    let forms = vm.export(operands[0], &mut data)?;
    let (data, core) =
        expand_for_eval(data, forms, vm.limits.memory, &vm.deadline).map_err(|error| match error {
            EvalError::Syntax(error) => Error::new(error.message, &[]),
            EvalError::Memory => Error::out_of_memory(),
            EvalError::Late(late) => late.into(),
        })?;
    vm.try_import(&data, core)
}
