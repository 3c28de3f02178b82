//! What an identifier means.
//!
//! Expansion is depth first, so the scopes around a macro's definition are always among those around its
//! use. An environment is therefore just a depth, and a look-up does not depend on how deep scopes nest.

use cranelift_entity::entity_impl;
use rustc_hash::FxHashMap;

use super::keyword::Keyword;
use super::rules::MacroId;
use super::syntax::{Form, Ident};
use super::{Expanded, Expander};
use crate::ir::Origin;
use crate::source::Span;
use crate::term::{GroupId, Term, TermId, Variable, VariableId};
use crate::{Diagnostic, Name, standard};

/// The program, a library of the user's, or a body of definitions that comes with Residua.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ModuleId(u32);
entity_impl!(ModuleId);

impl ModuleId {
    pub const STANDARD: ModuleId = ModuleId(0);
    pub const SRFI: ModuleId = ModuleId(1);
    pub const PROGRAM: ModuleId = ModuleId(2);

    pub fn is_bundled(self) -> bool {
        self.0 < ModuleId::PROGRAM.0
    }
}

#[derive(Default)]
pub(super) struct Module {
    /// Its definitions, and the variables that it has used and may yet define.
    pub own: FxHashMap<Ident, Binding>,
    pub imports: FxHashMap<Name, Export>,
    /// The libraries that its `import` forms name.
    pub libraries: Vec<String>,
}

/// What a library gives under a name.
#[derive(Clone, Copy)]
pub(super) enum Export {
    Bound(Binding),
    /// A definition that is read only if it is used.
    Bundled(ModuleId, &'static str),
}

/// A module's top level and the outermost `depth` of the open scopes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Env {
    pub module: ModuleId,
    pub depth: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binding {
    Variable(VariableId),
    Macro(MacroId),
    Keyword(Keyword),
    /// The name of a record type, whose value is that name as a symbol.
    RecordType(Ident),
}

impl Expander<'_> {
    /// Runs `work` in a new scope, and closes all that it leaves open.
    pub(super) fn scoped<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let (outer, mark) = (self.env, self.bound.len());
        self.env.depth += 1;
        let result = work(self);
        for ident in self.bound.drain(mark..) {
            self.locals[ident].pop();
        }
        self.env = outer;
        result
    }

    /// Runs `work` at the top level of `module`. If a scope is open, `work` must not open another.
    pub(super) fn within<R>(&mut self, module: ModuleId, work: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.env, Env { module, depth: 0 });
        let result = work(self);
        self.env = outer;
        result
    }

    pub(super) fn bind(&mut self, ident: Ident, binding: Binding) {
        if self.env.depth == 0 {
            self.modules[self.env.module].own.insert(ident, binding);
        } else {
            self.locals[ident].push((self.env.depth, binding));
            self.bound.push(ident);
        }
    }

    /// What the innermost scope itself binds `ident` to.
    pub(super) fn bound_here(&self, ident: Ident) -> Option<Binding> {
        if self.env.depth == 0 {
            return self.modules[self.env.module].own.get(&ident).copied();
        }
        self.locals[ident].last().filter(|(depth, _)| *depth == self.env.depth).map(|&(_, binding)| binding)
    }

    pub(super) fn variable(&mut self, name: Option<Name>, span: Span) -> VariableId {
        let origin = if self.env.module == ModuleId::STANDARD { Origin::Internal } else { Origin::User };
        self.terms.variables.push(Variable {
            name,
            span,
            origin,
            group: None,
            item: None,
            import: None,
            prim: None,
            inline: None,
            assigned: false,
            escapes: false,
            early: false,
        })
    }

    /// Binds the identifier `form` to a new variable of the innermost scope.
    pub(super) fn bind_variable(&mut self, form: Form) -> Expanded<VariableId> {
        let ident = self.identifier(form)?;
        let (name, span) = (self.syntax.name(ident).clone(), self.syntax.span(form));
        if self.bound_here(ident).is_some() {
            return Err(Diagnostic::new(format!("`{name}` is bound twice"), span));
        }
        let variable = self.variable(Some(name), span);
        self.bind(ident, Binding::Variable(variable));
        Ok(variable)
    }

    pub(super) fn identifier(&self, form: Form) -> Expanded<Ident> {
        let fault = || self.error(form, format!("expected a name, not `{}`", self.show(form)));
        self.syntax.ident(form).ok_or_else(fault)
    }

    pub(super) fn resolve(&mut self, mut ident: Ident, mut env: Env) -> Expanded<Option<Binding>> {
        loop {
            let locals = &self.locals[ident];
            if let Some((_, binding)) = locals[..locals.partition_point(|(at, _)| *at <= env.depth)].last() {
                return Ok(Some(*binding));
            }
            if let Some(&binding) = self.modules[env.module].own.get(&ident) {
                return Ok(Some(binding));
            }
            match self.syntax.original(ident) {
                Some(original) => (ident, env) = original,
                None => return self.imported(ident, env.module),
            }
        }
    }

    /// What `ident` means in `module` if the module does not define it.
    pub(super) fn imported(&mut self, ident: Ident, module: ModuleId) -> Expanded<Option<Binding>> {
        let name = self.syntax.name(ident).clone();
        if module.is_bundled() {
            return self.bundled(module, &name);
        }
        if let Some(&export) = self.modules[module].imports.get(&name) {
            return self.exported(export);
        }
        if let Some(&host) = self.hosts.get(&name) {
            return Ok(Some(Binding::Variable(host)));
        }
        // A standard name is hidden only by an import of a library that has it and leaves it out.
        let libraries = &self.modules[module].libraries;
        let visible = match standard::library_of(&name) {
            Some(_) => !libraries.iter().any(|library| {
                standard::exports(library).is_some_and(|mut names| names.any(|other| other == &*name))
            }),
            None => matches!(&*name, "import" | "define-library"),
        };
        if visible { self.bundled(ModuleId::STANDARD, &name) } else { Ok(None) }
    }

    pub(super) fn exported(&mut self, export: Export) -> Expanded<Option<Binding>> {
        match export {
            Export::Bound(binding) => Ok(Some(binding)),
            Export::Bundled(module, name) => self.bundled(module, name),
        }
    }

    /// The keyword that `form` is, if it is one.
    pub(super) fn keyword(&mut self, form: Form) -> Expanded<Option<Keyword>> {
        let Some(ident) = self.syntax.ident(form) else { return Ok(None) };
        Ok(match self.resolve(ident, self.env)? {
            Some(Binding::Keyword(keyword)) => Some(keyword),
            _ => None,
        })
    }

    /// Whether `one` in `env` and `other` here have one binding, or none and one name.
    pub(super) fn same_meaning(&mut self, one: Ident, env: Env, other: Ident) -> Expanded<bool> {
        let meanings = [self.resolve(one, env)?, self.resolve(other, self.env)?];
        let [first, second] = meanings.map(|meaning| match meaning {
            Some(Binding::Variable(variable)) => {
                let variable = self.terms.meaning(variable);
                (!self.terms.is_unbound(variable)).then_some(Binding::Variable(variable))
            }
            other => other,
        });
        Ok(first == second && (first.is_some() || self.syntax.name(one) == self.syntax.name(other)))
    }

    /// The variable that the identifier `form` names, or else its binding.
    ///
    /// A module of the user's gets a variable of its own for a standard or unbound name, because a later
    /// form may define or assign it.
    pub(super) fn lookup(&mut self, form: Form) -> Expanded<Result<VariableId, Binding>> {
        let (mut ident, mut env) = (self.identifier(form)?, self.env);
        let import = match self.resolve(ident, env)? {
            Some(Binding::Variable(variable))
                if self.terms.variables[variable].group == Some(GroupId::LIBRARY) =>
            {
                Some(variable)
            }
            Some(Binding::Variable(variable)) => return Ok(Ok(variable)),
            Some(other) => return Ok(Err(other)),
            None => None,
        };
        while let Some(original) = self.syntax.original(ident) {
            (ident, env) = original;
        }
        let (name, span) = (self.syntax.name(ident).clone(), self.syntax.span(form));
        if env.module.is_bundled() {
            return import.map(Ok).ok_or_else(|| missing(&name));
        }
        let variable = self.variable(Some(name), span);
        self.terms.variables[variable].group = Some(GroupId::TOP);
        self.terms.variables[variable].import = import;
        self.terms.reentrant |= self.terms.captures(variable);
        self.modules[env.module].own.insert(ident, Binding::Variable(variable));
        self.undefined.push((variable, env.module));
        Ok(Ok(variable))
    }

    /// Notes that the item being expanded mentions `variable`, and gives the variable to use in its place.
    pub(super) fn mention(&mut self, variable: VariableId, escapes: bool) -> VariableId {
        let captures = self.terms.captures(variable);
        let about = &mut self.terms.variables[variable];
        let Some(group_id) = about.group else { return variable };
        let group = &mut self.terms.groups[group_id];
        if group_id == GroupId::LIBRARY && (self.env.module != ModuleId::STANDARD || !escapes) {
            return variable;
        }
        let ahead = about.item.is_none_or(|item| item >= group.current);
        let early = ahead && self.level == group.level;
        // Until its definition runs, it is the import. A procedure that mentions a later `eval` means that one.
        self.terms.reentrant |= captures && (early || ahead && about.name.as_deref() != Some("eval"));
        // The top level is ordered by the mentions of a variable that may capture, so those stay.
        if early
            && !captures
            && about.item.is_some()
            && !about.assigned
            && let Some(import) = about.import
        {
            return self.mention(import, escapes);
        }
        about.escapes |= escapes;
        about.early |= early && escapes && about.span.is_known();
        group.items[group.current].uses.push(variable);
        self.reach(variable);
        variable
    }

    pub(super) fn reference(&mut self, variable: VariableId, span: Span) -> TermId {
        let variable = self.mention(variable, true);
        self.term(Term::Ref(variable), span)
    }

    /// A call of the standard library's own `name`, whatever the program has made of that name.
    pub(super) fn call_standard(&mut self, name: &str, arguments: Vec<TermId>, span: Span) -> Expanded {
        let Some(Binding::Variable(variable)) = self.bundled(ModuleId::STANDARD, name)? else {
            return Err(missing(name));
        };
        let callee = self.reference(variable, span);
        Ok(self.term(Term::Call(callee, arguments), span))
    }
}

fn missing(name: &str) -> Diagnostic {
    Diagnostic::new(format!("the standard library has no `{name}`"), Span::NONE)
}
