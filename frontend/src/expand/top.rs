//! A whole program: its top level, its entry, and the warnings about its names.

use super::body::Scan;
use super::scope::{Binding, ModuleId};
use super::{Expanded, Expander};
use crate::datum::Datum;
use crate::ir::{Host, Op};
use crate::source::Span;
use crate::term::{GroupId, VariableId};
use crate::{Diagnostic, standard};

/// How many warnings get a suggestion, for each of which every name is looked at.
const SUGGESTIONS: usize = 20;

impl Expander<'_> {
    /// Expands the text numbered `file` into [`GroupId::TOP`].
    pub fn top_level(&mut self, file: u32, hosts: &[Host]) -> Expanded<()> {
        self.main = file;
        for host in hosts {
            let op = Op::Host(self.program.hosts.push(host.clone()));
            let variable = self.variable(Some(host.name.clone()), Span::NONE);
            self.define_operation(variable, op, host.arity, GroupId::TOP);
            self.hosts.insert(host.name.clone(), variable);
        }
        let forms = self.read_source(file, false, true)?;
        let mut scan = Scan::new(GroupId::TOP);
        self.scan(&forms, &mut scan)?;
        self.finish(&mut scan)?;
        self.link(&[])?;
        let nothing = self.constant(Datum::Unspecified, Span::NONE);
        self.add_item(GroupId::TOP, None, Some(nothing));
        Ok(())
    }

    /// The variable that the program, or a library of its own, defines as `name`.
    pub fn entry(&mut self, name: &str) -> Expanded<VariableId> {
        let ident = self.syntax.symbol(name);
        let error = match self.resolve(ident, self.env)? {
            Some(Binding::Variable(variable)) if self.is_defined(variable) => {
                self.terms.variables[variable].escapes = true;
                return Ok(variable);
            }
            Some(Binding::Macro(_)) => format!("`{name}` is a macro, so it cannot be the entry"),
            _ => format!("the program does not define `{name}`"),
        };
        Err(Diagnostic::new(error, Span::NONE).suggest(name, self.defined_names(ModuleId::PROGRAM)))
    }

    fn is_defined(&self, variable: VariableId) -> bool {
        let about = &self.terms.variables[variable];
        about.group == Some(GroupId::TOP) && about.item.is_some()
    }

    fn defined_names(&self, module: ModuleId) -> impl Iterator<Item = &str> {
        let own = self.modules[module].own.iter().filter(|(_, binding)| match binding {
            Binding::Variable(variable) => self.is_defined(*variable),
            _ => true,
        });
        own.map(|(&ident, _)| &**self.syntax.name(ident))
    }

    /// A warning at the first use of each name that is unbound, or standard but not imported.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for &(variable, module) in &self.undefined {
            let (about, scope) = (&self.terms.variables[variable], &self.modules[module]);
            let (None, Some(name)) = (about.item, about.name.as_deref()) else { continue };
            if about.import.is_none() {
                let mut warning = Diagnostic::new(format!("`{name}` is not defined"), about.span);
                if warnings.len() < SUGGESTIONS {
                    let known = self.defined_names(module).chain(standard::names().map(|name| name as &str));
                    warning = warning.suggest(name, known.chain(scope.imports.keys().map(|name| &**name)));
                }
                warnings.push(warning);
            } else if let Some(home) = standard::library_of(name)
                && !scope.libraries.is_empty()
                && !scope.imports.contains_key(name)
            {
                let warning = Diagnostic::new(format!("`{name}` is not imported"), about.span);
                warnings.push(warning.note(format!("Residua takes it from {home}; other Schemes may not")));
            }
        }
        warnings
    }
}
