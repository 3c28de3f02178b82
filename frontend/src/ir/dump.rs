//! The IR as plain text, a statement a line, for people who debug a pass.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::EntityRef;

use super::{Atom, BlockId, Expr, ExprId, Op, Origin, Params, Program, Stmt, VarId};
use crate::datum::{Data, Datum, DatumId};
use crate::{deep, notation};

/// Deeper code is indented no further, so that the text stays linear in the program.
const MOST_INDENT: usize = 40;

/// The start of a datum's text, enough to recognize it by.
pub(crate) fn show_datum(data: &Data, datum: DatumId) -> impl Display {
    fmt::from_fn(move |out| write_datum(data, datum, &mut 24, out))
}

fn write_datum(data: &Data, datum: DatumId, room: &mut usize, out: &mut Formatter) -> fmt::Result {
    let Some(left) = room.checked_sub(1) else { return out.write_str("…") };
    *room = left;
    let (opening, items, tail) = match &data[datum] {
        Datum::Null => return out.write_str("()"),
        Datum::Unspecified => return out.write_str("#<unspecified>"),
        Datum::Eof => return out.write_str("#<eof>"),
        Datum::Unassigned => return out.write_str("#<unassigned>"),
        Datum::Bool(value) => return out.write_str(if *value { "#t" } else { "#f" }),
        Datum::Char(c) => return notation::character(*c).fmt(out),
        Datum::Number(number) => return number.fmt(out),
        Datum::Symbol(name) => return notation::symbol(name).fmt(out),
        Datum::String(text) => return notation::string(text).fmt(out),
        Datum::Bytes(bytes) => return write!(out, "#<{} bytes>", bytes.len()),
        Datum::Vector(items) => ("#(", items.iter().copied().take(left + 1).collect(), None),
        Datum::Pair(..) => {
            let (mut items, mut rest) = (Vec::new(), datum);
            while let (true, &Datum::Pair(car, cdr)) = (items.len() <= left, &data[rest]) {
                items.push(car);
                rest = cdr;
            }
            ("(", items, Some(rest).filter(|&rest| data[rest] != Datum::Null))
        }
    };
    out.write_str(opening)?;
    let parts = items.iter().enumerate().map(|(at, &item)| (if at == 0 { "" } else { " " }, item));
    for (separator, item) in parts.chain(tail.map(|tail| (" . ", tail))) {
        let is_last = *room == 0;
        out.write_str(separator)?;
        write_datum(data, item, room, out)?;
        if is_last {
            break;
        }
    }
    out.write_str(")")
}

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let mut dump = Dump { program: self, out, indent: 1 };
        if !self.library.is_empty() {
            dump.out.write_str("library")?;
            self.library.iter().try_for_each(|stmt| dump.stmt(stmt))?;
            writeln!(dump.out)?;
        }
        dump.indent = 0;
        dump.out.write_str("program")?;
        dump.block(self.body)?;
        if let Some(entry) = self.entry {
            write!(out, "\nentry {}", self.show_var(entry))?;
        }
        writeln!(out)
    }
}

impl Program {
    fn show_var(&self, var: VarId) -> impl Display {
        let name = self.vars[var].name.as_deref().unwrap_or_default();
        fmt::from_fn(move |out| write!(out, "{name}.{}", var.index()))
    }

    fn show_atom(&self, atom: Atom) -> impl Display {
        fmt::from_fn(move |out| match atom {
            Atom::Var(var) => self.show_var(var).fmt(out),
            Atom::Const(datum) => write!(out, "'{}", show_datum(&self.data, datum)),
            Atom::Prim(prim) => out.write_str(prim.info().name),
        })
    }

    fn show_params(&self, params: &Params) -> String {
        let fixed = params.fixed.iter().map(|&var| self.show_var(var).to_string());
        let rest = params.rest.map(|var| format!(". {}", self.show_var(var)));
        format!("({})", fixed.chain(rest).collect::<Vec<_>>().join(" "))
    }

    fn show_op(&self, op: Op) -> String {
        let field = |record, field: u32| {
            let record: &super::RecordType = &self.records[record];
            format!("{}.{}", record.name, record.fields[field as usize].name)
        };
        match op {
            Op::Prim(prim) => prim.info().name.to_owned(),
            Op::RecordNew(record) => format!("new {}", self.records[record].name),
            Op::RecordIs(record) => format!("is {}", self.records[record].name),
            Op::RecordRef(record, index) => format!("get {}", field(record, index)),
            Op::RecordSet(record, index) => format!("set {}", field(record, index)),
            Op::Host(host) => format!("host {}", self.hosts[host].name),
        }
    }
}

struct Dump<'a, 'f> {
    program: &'a Program,
    out: &'a mut Formatter<'f>,
    indent: usize,
}

impl Dump<'_, '_> {
    fn line(&mut self, text: impl Display) -> fmt::Result {
        write!(self.out, "\n{:1$}{text}", "", 2 * self.indent.min(MOST_INDENT))
    }

    fn block(&mut self, block: BlockId) -> fmt::Result {
        let block = &self.program.blocks[block];
        self.indent += 1;
        deep(|| {
            block.stmts.iter().try_for_each(|stmt| self.stmt(stmt))?;
            self.line("")?;
            self.expr(block.tail)
        })?;
        self.indent -= 1;
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt) -> fmt::Result {
        let program = self.program;
        match stmt {
            Stmt::Let(var, _) => self.line(format_args!("let {} = ", program.show_var(*var)))?,
            Stmt::LetValues(params, _) => {
                self.line(format_args!("let {} = ", program.show_params(params)))?
            }
            Stmt::Do(_) => self.line("do ")?,
            Stmt::Fix(_) => {}
        }
        for (at, &(var, fun)) in stmt.funs().iter().enumerate() {
            let is_opaque = program.vars[var].origin == Origin::Standard { opaque: true };
            let (word, mark) = (if at == 0 { "fix" } else { "and" }, if is_opaque { " opaque" } else { "" });
            self.line(format_args!("{word}{mark} {}", program.show_var(var)))?;
            for (at, clause) in program.funs[fun].clauses.iter().enumerate() {
                if at > 0 {
                    self.line("or")?;
                }
                write!(self.out, " {}", program.show_params(&clause.params))?;
                self.block(clause.body)?;
            }
        }
        stmt.expr().map_or(Ok(()), |expr| self.expr(expr))
    }

    fn expr(&mut self, expr: ExprId) -> fmt::Result {
        let program = self.program;
        let expr = &program.exprs[expr].expr;
        match expr {
            Expr::Atom(atom) => return program.show_atom(*atom).fmt(self.out),
            Expr::Unbound(name) => return write!(self.out, "unbound {name}"),
            Expr::Op(op, _) => self.out.write_str(&program.show_op(*op))?,
            Expr::Values(_) => self.out.write_str("values")?,
            Expr::Call(..) => self.out.write_str("call")?,
            Expr::Apply(..) => self.out.write_str("apply")?,
            Expr::If(..) => self.out.write_str("if")?,
            Expr::Case(..) => self.out.write_str("case")?,
            Expr::Block(_) => self.out.write_str("block")?,
        }
        expr.atoms().try_for_each(|atom| write!(self.out, " {}", program.show_atom(atom)))?;
        let otherwise = match expr {
            Expr::If(_, yes, no) => self.block(*yes).map(|()| no)?,
            Expr::Case(_, arms, otherwise) => {
                for arm in arms {
                    self.line("when")?;
                    arm.data
                        .iter()
                        .try_for_each(|&datum| write!(self.out, " {}", show_datum(&program.data, datum)))?;
                    self.block(arm.body)?;
                }
                otherwise
            }
            Expr::Block(block) => return self.block(*block),
            _ => return Ok(()),
        };
        self.line("else")?;
        self.block(*otherwise)
    }
}
