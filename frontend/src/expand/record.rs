//! `define-record-type`. Direct calls of what it defines become operations of the IR.

use cranelift_entity::EntityRef;

use super::body::Scan;
use super::scope::Binding;
use super::syntax::{Form, Ident};
use super::{Expanded, Expander, Use};
use crate::Name;
use crate::datum::Datum;
use crate::ir::{Field, Op, Origin, RecordId, RecordType};
use crate::source::Span;
use crate::term::{Formals, GroupId, Inline, Term, TermId, VariableId};

impl Expander<'_> {
    pub(super) fn record_type(&mut self, usage: Use, scan: &mut Scan) -> Expanded<()> {
        let &[name, constructor, predicate, ref specifications @ ..] = usage.operands else {
            return Err(usage.malformed());
        };
        let name = self.identifier(name)?;
        self.bind(name, Binding::RecordType(name));
        let id = RecordId::new(self.program.records.len());
        let name = self.syntax.name(name).clone();
        let record =
            RecordType { name, constructor: None, predicate: None, fields: Vec::new(), span: usage.span };
        self.program.records.push(record);

        let mut fields: Vec<Ident> = Vec::new();
        for (index, &specification) in (0..).zip(specifications) {
            let parts = self.syntax.list(specification).unwrap_or_else(|| vec![specification]);
            if !(1..=3).contains(&parts.len()) {
                return Err(usage.malformed_at(self.syntax.span(specification)));
            }
            let field = self.identifier(parts[0])?;
            self.spend(fields.len() / 16, usage.span)?;
            if fields.contains(&field) {
                return Err(
                    self.error(parts[0], format!("the field `{}` is listed twice", self.show(parts[0])))
                );
            }
            fields.push(field);
            let mut operation =
                |at: usize, op| parts.get(at).map(|&name| self.record_operation(name, op, at, scan));
            let getter = operation(1, Op::RecordRef(id, index)).transpose()?;
            let setter = operation(2, Op::RecordSet(id, index)).transpose()?;
            self.program.records[id].fields.push(Field {
                name: self.syntax.name(field).clone(),
                getter,
                setter,
            });
        }
        if self.literal(predicate) != Some(&Datum::Bool(false)) {
            self.program.records[id].predicate =
                Some(self.record_operation(predicate, Op::RecordIs(id), 1, scan)?);
        }
        if self.literal(constructor) != Some(&Datum::Bool(false)) {
            self.record_constructor(id, constructor, &fields, usage, scan)?;
        }
        Ok(())
    }

    fn record_constructor(
        &mut self,
        id: RecordId,
        form: Form,
        fields: &[Ident],
        usage: Use,
        scan: &mut Scan,
    ) -> Expanded<()> {
        let (name, given) = match self.syntax.pair(form) {
            Some((name, given)) => (name, Some(self.list(given, usage)?)),
            None => (form, None),
        };
        let in_order = |given: &Vec<Form>| {
            given.iter().map(|&form| self.syntax.ident(form)).eq(fields.iter().copied().map(Some))
        };
        let Some(given) = given.filter(|given| !in_order(given)) else {
            let name = self.record_operation(name, Op::RecordNew(id), fields.len(), scan)?;
            self.program.records[id].constructor = Some(name);
            return Ok(());
        };
        let span = self.syntax.span(form);
        let mut operands = vec![self.boolean(false, span); fields.len()];
        let mut parameters = Vec::new();
        for form in given {
            let field = self.identifier(form)?;
            let Some(index) = fields.iter().position(|&other| other == field) else {
                return Err(
                    self.error(form, format!("`{}` is not a field of this record type", self.show(form)))
                );
            };
            let parameter = self.variable(Some(self.syntax.name(field).clone()), self.syntax.span(form));
            operands[index] = self.reference(parameter, span);
            parameters.push(parameter);
        }
        let variable = self.define(name, scan)?;
        let body = self.term(Term::Op(Op::RecordNew(id), operands), span);
        self.define_generated(variable, parameters, body, scan.group);
        Ok(())
    }

    fn record_operation(&mut self, name: Form, op: Op, arity: usize, scan: &mut Scan) -> Expanded<Name> {
        let variable = self.define(name, scan)?;
        self.define_operation(variable, op, arity, scan.group);
        Ok(self.syntax.name(self.identifier(name)?).clone())
    }

    /// Defines `variable` as the procedure that does `op`.
    pub(super) fn define_operation(&mut self, variable: VariableId, op: Op, arity: usize, group: GroupId) {
        let span = self.terms.variables[variable].span;
        let parameters: Vec<_> = (0..arity).map(|_| self.variable(None, span)).collect();
        let operands = parameters.iter().map(|&parameter| self.reference(parameter, span)).collect();
        let body = self.term(Term::Op(op, operands), span);
        self.define_generated(variable, parameters, body, group);
        // A standard procedure keeps the library's record types out of the program.
        let about = &mut self.terms.variables[variable];
        about.inline = (!matches!(about.origin, Origin::Standard { .. })).then_some(Inline::Op(op, arity));
    }

    fn define_generated(
        &mut self,
        variable: VariableId,
        fixed: Vec<VariableId>,
        body: TermId,
        group: GroupId,
    ) {
        let name = self.terms.variables[variable].name.clone();
        let procedure =
            self.term(Term::Lambda(name, vec![(Formals { fixed, rest: None }, body)]), Span::NONE);
        self.add_item(group, Some(Formals::one(variable)), Some(procedure));
    }
}
