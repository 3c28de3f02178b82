//! The reference semantics: a plain interpreter that always stops and can be watched.
//!
//! Compiled code, residuals and analyses are all tested against it.

use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::{Binary, Expr, ExprId, Fault, FieldId, ProcId, Program, Scalar, Stmt, StmtId, StructId, VarId};
use crate::deep;

/// Integers of more bits end a run, so that its steps bound its time and memory.
const LARGEST: u64 = 1 << 16;

/// A value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// A value with no parts.
    Scalar(Scalar),
    /// A structure or an array, numbered in the order of allocation.
    Object(usize),
}

const NIL: Value = Value::Scalar(Scalar::Nil);

/// The first value of a global.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Initial {
    /// A value with no parts.
    Scalar(Scalar),
    /// An array.
    Array(Vec<Initial>),
}

/// Something that a statement reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    /// A variable, and the number of its activation; 0 for a global.
    Var(VarId, usize),
    /// A field of an object.
    Field(usize, FieldId),
    /// An element of an object.
    Element(usize, usize),
    /// The result of an activation.
    Result(usize),
    /// The position in the input.
    Input,
    /// The end of the output.
    Output,
}

/// A step of a run, on behalf of some statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// It reads a location.
    Read(Location),
    /// It writes a location.
    Write(Location),
    /// It has computed the value that it assigns, reads, writes, tests or returns.
    Value(Value),
    /// It starts a loop.
    Loop,
    /// Its loop goes round again.
    Repeat,
    /// It enters a procedure.
    Call(ProcId),
    /// Its loop or its call is over.
    Leave,
}

/// What a run did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The lines that it wrote.
    pub output: Vec<String>,
    /// Why it stopped, if not at the program's end.
    pub fault: Option<Fault>,
}

/// Runs `program` for at most `steps` statements, telling `watch` of all that happens.
pub fn run(
    program: &Program,
    globals: &[(VarId, Initial)],
    input: &[Scalar],
    steps: usize,
    watch: &mut dyn FnMut(StmtId, Event),
) -> Outcome {
    let (memory, objects, output) = Default::default();
    let mut machine = Machine { program, input, steps, watch, memory, objects, output, frame: 1, frames: 1 };
    for (var, initial) in globals {
        let value = machine.initial(initial);
        machine.memory.insert(Location::Var(*var, 0), value);
    }
    let fault = machine.body(&program.procs[program.main].body).err();
    Outcome { output: machine.output, fault }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Struct(StructId),
    Array(usize),
}

struct Machine<'a> {
    program: &'a Program,
    input: &'a [Scalar],
    steps: usize,
    watch: &'a mut dyn FnMut(StmtId, Event),
    memory: FxHashMap<Location, Value>,
    objects: Vec<Shape>,
    output: Vec<String>,
    frame: usize,
    frames: usize,
}

impl Machine<'_> {
    fn initial(&mut self, initial: &Initial) -> Value {
        match initial {
            Initial::Scalar(scalar) => Value::Scalar(scalar.clone()),
            Initial::Array(items) => {
                let object = self.objects.len();
                self.objects.push(Shape::Array(items.len()));
                for (index, item) in items.iter().enumerate() {
                    let value = deep(|| self.initial(item));
                    self.memory.insert(Location::Element(object, index), value);
                }
                Value::Object(object)
            }
        }
    }

    fn load(&mut self, at: StmtId, location: Location) -> Value {
        (self.watch)(at, Event::Read(location));
        self.memory.get(&location).cloned().unwrap_or(NIL)
    }

    fn store(&mut self, at: StmtId, location: Location, value: Value) {
        (self.watch)(at, Event::Write(location));
        self.memory.insert(location, value);
    }

    fn spend(&mut self, steps: usize) -> Result<(), Fault> {
        self.steps = self.steps.checked_sub(steps).ok_or(Fault::Exhausted)?;
        Ok(())
    }

    /// Runs statements, and says whether one of them returned.
    fn body(&mut self, body: &[StmtId]) -> Result<bool, Fault> {
        for &stmt in body {
            self.spend(1)?;
            if deep(|| self.stmt(stmt))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn stmt(&mut self, at: StmtId) -> Result<bool, Fault> {
        let program = self.program;
        match program.stmts[at].stmt {
            Stmt::Assign(place, value) => {
                let operands = self.operands(at, place)?;
                let value = self.shown(at, value)?;
                self.store(at, self.location(place, &operands)?, value);
            }
            Stmt::Read(place) => {
                let operands = self.operands(at, place)?;
                let (first, rest) = self.input.split_first().ok_or(Fault::EndOfInput)?;
                self.input = rest;
                self.load(at, Location::Input);
                self.store(at, Location::Input, NIL);
                (self.watch)(at, Event::Value(Value::Scalar(first.clone())));
                self.store(at, self.location(place, &operands)?, Value::Scalar(first.clone()));
            }
            Stmt::Write(value) => {
                let text = match self.shown(at, value)? {
                    Value::Scalar(scalar) => scalar.to_string(),
                    Value::Object(object) => match self.objects[object] {
                        Shape::Struct(id) => format!("<{}>", program.structs[id].name),
                        Shape::Array(_) => "<array>".into(),
                    },
                };
                self.store(at, Location::Output, NIL);
                self.output.push(text);
            }
            Stmt::Skip => {}
            Stmt::If(test, ref then, ref otherwise) => {
                let holds = scalar(self.shown(at, test)?)?.truth()?;
                return self.body(if holds { then } else { otherwise });
            }
            Stmt::While(test, ref body) => {
                (self.watch)(at, Event::Loop);
                let mut returned = false;
                while !returned && scalar(self.shown(at, test)?)?.truth()? {
                    self.spend(1)?;
                    returned = self.body(body)?;
                    if !returned {
                        (self.watch)(at, Event::Repeat);
                    }
                }
                (self.watch)(at, Event::Leave);
                return Ok(returned);
            }
            Stmt::Call(call) => {
                if let Expr::Call(callee, _) = program.exprs[call] {
                    let arguments = self.operands(at, call)?;
                    self.call(at, callee, arguments)?;
                }
            }
            Stmt::Return(value) => {
                let value = value.map_or(Ok(NIL), |value| self.shown(at, value))?;
                self.store(at, Location::Result(self.frame), value);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn call(&mut self, at: StmtId, callee: ProcId, arguments: Vec<Value>) -> Result<Location, Fault> {
        let procedure = &self.program.procs[callee];
        self.frames += 1;
        let (caller, frame) = (self.frame, self.frames);
        for (&param, argument) in procedure.params.iter().zip(arguments) {
            self.store(at, Location::Var(param, frame), argument);
        }
        (self.watch)(at, Event::Call(callee));
        self.frame = frame;
        self.body(&procedure.body)?;
        self.frame = caller;
        (self.watch)(at, Event::Leave);
        Ok(Location::Result(frame))
    }

    fn shown(&mut self, at: StmtId, expr: ExprId) -> Result<Value, Fault> {
        let value = self.expr(at, expr)?;
        (self.watch)(at, Event::Value(value.clone()));
        Ok(value)
    }

    fn operands(&mut self, at: StmtId, expr: ExprId) -> Result<Vec<Value>, Fault> {
        let program = self.program;
        program.exprs[expr].operands().map(|operand| deep(|| self.expr(at, operand))).collect()
    }

    fn shape(&self, value: &Value) -> Option<Shape> {
        if let Value::Object(object) = *value { Some(self.objects[object]) } else { None }
    }

    fn location(&self, place: ExprId, operands: &[Value]) -> Result<Location, Fault> {
        match (&self.program.exprs[place], operands, operands.first().and_then(|base| self.shape(base))) {
            (&Expr::Var(var), ..) => {
                Ok(Location::Var(var, self.program.vars[var].owner.map_or(0, |_| self.frame)))
            }
            (&Expr::Field(_, field), &[Value::Object(object)], Some(Shape::Struct(id)))
                if self.program.structs[id].fields.contains(&field) =>
            {
                Ok(Location::Field(object, field))
            }
            (Expr::Index(..), [Value::Object(object), index], Some(Shape::Array(length))) => {
                let index = natural(index)?;
                if index < length { Ok(Location::Element(*object, index)) } else { Err(Fault::Range) }
            }
            _ => Err(Fault::Type),
        }
    }

    fn allocate(&mut self, at: StmtId, shape: Shape) -> Result<Value, Fault> {
        let object = self.objects.len();
        self.objects.push(shape);
        match shape {
            Shape::Struct(id) => {
                for &field in &self.program.structs[id].fields {
                    (self.watch)(at, Event::Write(Location::Field(object, field)));
                }
            }
            Shape::Array(length) => {
                self.spend(length)?;
                (0..length)
                    .for_each(|index| (self.watch)(at, Event::Write(Location::Element(object, index))));
            }
        }
        Ok(Value::Object(object))
    }

    fn expr(&mut self, at: StmtId, id: ExprId) -> Result<Value, Fault> {
        let program = self.program;
        if let Expr::Binary(op, a, b) = program.exprs[id]
            && let Some(decisive) = op.decided_by()
        {
            let mut truth = |operand| scalar(deep(|| self.expr(at, operand))?)?.truth();
            return Ok(Value::Scalar(Scalar::Bool(if truth(a)? == decisive { decisive } else { truth(b)? })));
        }
        let operands = self.operands(at, id)?;
        let result = match (&program.exprs[id], &operands[..]) {
            (Expr::Const(value), _) => value.clone(),
            (Expr::Var(_) | Expr::Field(..) | Expr::Index(..), _) => {
                return Ok(self.load(at, self.location(id, &operands)?));
            }
            (&Expr::Call(callee, _), _) => {
                let result = self.call(at, callee, operands)?;
                return Ok(self.load(at, result));
            }
            (&Expr::New(structure), _) => return self.allocate(at, Shape::Struct(structure)),
            (Expr::Array(_), [length]) => return self.allocate(at, Shape::Array(natural(length)?)),
            (Expr::Unary(op, _), [Value::Scalar(a)]) => op.apply(a)?,
            (Expr::Binary(op, ..), [Value::Scalar(a), Value::Scalar(b)]) => op.apply(a, b)?,
            (Expr::Binary(Binary::Equal | Binary::Same, ..), [a, b]) => Scalar::Bool(a == b),
            (Expr::Binary(Binary::Unequal, ..), [a, b]) => Scalar::Bool(a != b),
            (Expr::Length(_), [array]) => match self.shape(array) {
                Some(Shape::Array(length)) => Scalar::Int(length.into()),
                _ => return Err(Fault::Type),
            },
            (&Expr::Is(_, structure), [value]) => {
                Scalar::Bool(self.shape(value) == Some(Shape::Struct(structure)))
            }
            _ => return Err(Fault::Type),
        };
        match result {
            Scalar::Int(n) if n.bits() > LARGEST => Err(Fault::Exhausted),
            _ => Ok(Value::Scalar(result)),
        }
    }
}

fn scalar(value: Value) -> Result<Scalar, Fault> {
    if let Value::Scalar(scalar) = value { Ok(scalar) } else { Err(Fault::Type) }
}

fn natural(value: &Value) -> Result<usize, Fault> {
    if let Value::Scalar(Scalar::Int(n)) = value {
        n.to_usize().ok_or(Fault::Range)
    } else {
        Err(Fault::Type)
    }
}
