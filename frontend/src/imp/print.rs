//! The tree as text that parses to the same tree, one statement a line, with no needless parenthesis.

use std::fmt::{self, Display, Formatter};

use super::{Expr, ExprId, Program, Scalar, Stmt, StmtId, Unary, VarId};
use crate::deep;

/// Deeper statements are indented no further, so that the text stays linear in the program.
const DEEPEST: usize = 40;
const NOT: u8 = 3;
const NEGATION: u8 = 7;

impl Display for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let names = |vars: &[VarId]| vars.iter().map(|&v| &*self.vars[v].name).collect::<Vec<_>>().join(", ");
        for structure in self.structs.values() {
            let fields: Vec<&str> = structure.fields.iter().map(|&field| &*self.fields[field]).collect();
            writeln!(out, "struct {} is <{}>;", structure.name, fields.join(", "))?;
        }
        let mut gap = if self.structs.is_empty() { "" } else { "\n" };
        let main = &self.procs[self.main];
        let is_called = self.exprs.values().any(|expr| matches!(expr, Expr::Call(..)));
        if self.procs.len() == 1 && main.locals.is_empty() && !is_called {
            out.write_str(gap)?;
            return self.print_body(out, &main.body, 0);
        }
        for procedure in self.procs.values() {
            writeln!(out, "{gap}procedure {}({})", procedure.name, names(&procedure.params))?;
            if !procedure.locals.is_empty() {
                writeln!(out, "  local {};", names(&procedure.locals))?;
            }
            self.print_body(out, &procedure.body, 1)?;
            writeln!(out, "end")?;
            gap = "\n";
        }
        Ok(())
    }
}

impl Program {
    /// The text of an expression.
    pub fn show(&self, expr: ExprId) -> impl Display + '_ {
        Shown { program: self, expr, least: 0 }
    }

    /// The text of a statement, up to the statements nested in it.
    pub fn heading(&self, stmt: StmtId) -> String {
        match self.stmts[stmt].stmt {
            Stmt::Assign(place, value) => format!("{} := {}", self.show(place), self.show(value)),
            Stmt::Read(place) => format!("read({})", self.show(place)),
            Stmt::Write(value) => format!("write({})", self.show(value)),
            Stmt::Skip => "skip".into(),
            Stmt::If(test, ..) => format!("if {} then", self.show(test)),
            Stmt::While(test, _) => format!("while {} do", self.show(test)),
            Stmt::Call(call) => format!("call {}", self.show(call)),
            Stmt::Return(Some(value)) => format!("return {}", self.show(value)),
            Stmt::Return(None) => "return".into(),
        }
    }

    fn print_body(&self, out: &mut Formatter<'_>, body: &[StmtId], depth: usize) -> fmt::Result {
        let margin = "  ".repeat(depth.min(DEEPEST));
        if body.is_empty() {
            return writeln!(out, "{margin}skip");
        }
        for (at, &id) in body.iter().enumerate() {
            write!(out, "{margin}{}", self.heading(id))?;
            let stmt = &self.stmts[id].stmt;
            if let Stmt::If(..) | Stmt::While(..) = stmt {
                let [first, second] = stmt.arms();
                writeln!(out)?;
                deep(|| self.print_body(out, first, depth + 1))?;
                if !second.is_empty() {
                    writeln!(out, "{margin}else")?;
                    deep(|| self.print_body(out, second, depth + 1))?;
                }
                write!(out, "{margin}{}", if matches!(stmt, Stmt::If(..)) { "fi" } else { "od" })?;
            }
            writeln!(out, "{}", if at + 1 < body.len() { ";" } else { "" })?;
        }
        Ok(())
    }
}

/// An expression in a context that takes operators of level `least` and above without parentheses.
struct Shown<'p> {
    program: &'p Program,
    expr: ExprId,
    least: u8,
}

impl Display for Shown<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let program = self.program;
        let at = |expr, least| Shown { program, expr, least };
        let expr = &program.exprs[self.expr];
        let level = match expr {
            Expr::Binary(op, ..) => op.level(),
            Expr::Unary(Unary::Not, _) => NOT,
            _ => NEGATION,
        };
        if level < self.least {
            return write!(out, "({})", at(self.expr, 0));
        }
        deep(|| match *expr {
            Expr::Const(Scalar::Real(x)) if x.is_nan() => out.write_str("(0.0 / 0.0)"),
            Expr::Const(Scalar::Real(x)) if x.is_infinite() => write!(out, "({:?} / 0.0)", x.signum()),
            Expr::Const(ref value) => write!(out, "{value}"),
            Expr::Var(var) => out.write_str(&program.vars[var].name),
            Expr::Field(base, field) => write!(out, "{}.{}", at(base, 0), program.fields[field]),
            Expr::Index(base, index) => write!(out, "{}[{}]", at(base, 0), at(index, 0)),
            Expr::Unary(Unary::Not, operand) => write!(out, "not {}", at(operand, NEGATION)),
            Expr::Unary(Unary::Neg, operand) => write!(out, "-{}", at(operand, NEGATION)),
            Expr::Binary(op, a, b) => write!(out, "{} {} {}", at(a, level), op.spelling(), at(b, level + 1)),
            Expr::Call(callee, ref arguments) => {
                write!(out, "{}(", program.procs[callee].name)?;
                for (index, &argument) in arguments.iter().enumerate() {
                    write!(out, "{}{}", if index == 0 { "" } else { ", " }, at(argument, 0))?;
                }
                out.write_str(")")
            }
            Expr::New(structure) => write!(out, "new({})", program.structs[structure].name),
            Expr::Array(length) => write!(out, "array({})", at(length, 0)),
            Expr::Length(array) => write!(out, "length({})", at(array, 0)),
            Expr::Is(value, structure) => {
                write!(out, "typeOf({}) is {}", at(value, 0), program.structs[structure].name)
            }
        })
    }
}
