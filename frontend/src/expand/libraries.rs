//! `define-library` and `import`. A library's body joins the top level when it is first imported.

use std::path::PathBuf;
use std::rc::Rc;

use super::body::Scan;
use super::keyword::Keyword;
use super::scope::{Binding, Export, Module};
use super::syntax::Form;
use super::{Expanded, Expander, Use, bundled};
use crate::datum::Datum;
use crate::number::Number;
use crate::term::GroupId;
use crate::{Diagnostic, Name};

type Exports = Vec<(Name, Export)>;

/// A library of the user's.
#[derive(Clone)]
pub(super) enum Library {
    Declared(Rc<[Form]>),
    Expanding,
    Expanded(Rc<Exports>),
}

impl Expander<'_> {
    /// The parts of a library's name, and the name as it is spelt.
    fn library_name(&self, form: Form) -> Expanded<(Vec<String>, String)> {
        let part = |part| match self.literal(part) {
            Some(Datum::Number(Number::Int(number @ 0..))) => Some(number.to_string()),
            _ => self.syntax.word(part).map(str::to_owned),
        };
        let parts = self.syntax.list(form).and_then(|parts| parts.into_iter().map(part).collect());
        let parts: Vec<_> = parts.filter(|parts: &Vec<_>| !parts.is_empty()).ok_or_else(|| {
            self.error(form, "the name of a library is a list of names and numbers, such as `(scheme base)`")
        })?;
        let name = format!("({})", parts.join(" "));
        Ok((parts, name))
    }

    fn library_file(&self, parts: &[String]) -> Option<PathBuf> {
        let file = |extension| self.find_file(format!("{}.{extension}", parts.join("/")).as_ref(), self.main);
        file("sld").or_else(|| file("scm"))
    }

    pub(super) fn library_exists(&self, form: Form) -> Expanded<bool> {
        let (parts, name) = self.library_name(form)?;
        Ok(self.libraries.contains_key(&name)
            || bundled::libraries().any(|library| library == name)
            || self.library_file(&parts).is_some())
    }

    pub(super) fn define_library(&mut self, usage: Use) -> Expanded<()> {
        let (&form, declarations) = usage.operands.split_first().ok_or_else(|| usage.malformed())?;
        let (_, name) = self.library_name(form)?;
        match self.libraries.insert(name.clone(), Library::Declared(declarations.into())) {
            Some(_) => Err(self.error(form, format!("the library `{name}` is defined twice"))),
            None => Ok(()),
        }
    }

    pub(super) fn import(&mut self, usage: Use) -> Expanded<()> {
        for &set in usage.operands {
            let exports = self.import_set(set, usage)?;
            self.spend(exports.len(), usage.span)?;
            let module = &mut self.modules[self.env.module];
            if !module.own.is_empty() {
                // The forms above may have used one of these names while it meant something else.
                for (name, _) in &exports {
                    let ident = self.syntax.symbol(name);
                    if let Some(&Binding::Variable(variable)) = module.own.get(&ident)
                        && self.terms.variables[variable].item.is_none()
                        && !self.terms.variables[variable].assigned
                    {
                        module.own.remove(&ident);
                    }
                }
            }
            module.imports.extend(exports);
        }
        Ok(())
    }

    fn import_set(&mut self, set: Form, usage: Use) -> Expanded<Exports> {
        let parts = self.list(set, usage)?;
        let (operator, inner, operands) = match parts[..] {
            [operator, inner, ref operands @ ..] if self.syntax.pair(inner).is_some() => {
                (operator, inner, operands)
            }
            _ => return self.library(set),
        };
        let mut exports = self.nested(set, |this| this.import_set(inner, usage))?;
        self.spend(exports.len() * operands.len() / 16, usage.span)?;
        let position = |exports: &Exports, form: Form| {
            let name = self.syntax.name(self.identifier(form)?);
            exports.iter().position(|(other, _)| other == name).ok_or_else(|| {
                self.error(form, format!("`{}` has no `{name}`", self.show(inner)))
                    .suggest(name, exports.iter().map(|(name, _)| &**name))
            })
        };
        match (self.syntax.word(operator), operands) {
            (Some("only"), _) => {
                return operands.iter().map(|&name| Ok(exports[position(&exports, name)?].clone())).collect();
            }
            (Some("except"), _) => {
                for &name in operands {
                    exports.remove(position(&exports, name)?);
                }
            }
            (Some("prefix"), &[prefix]) => {
                let prefix = self.syntax.name(self.identifier(prefix)?);
                exports.iter_mut().for_each(|(name, _)| *name = format!("{prefix}{name}").into());
            }
            (Some("rename"), _) => {
                let before = exports.clone();
                for &pair in operands {
                    let Some(&[old, new]) = self.syntax.list(pair).as_deref() else {
                        return Err(self.error(pair, "expected an old name and a new one"));
                    };
                    exports[position(&before, old)?].0 = self.syntax.name(self.identifier(new)?).clone();
                }
            }
            _ => {
                return Err(
                    self.error(set, "expected a library's name, `only`, `except`, `prefix` or `rename`")
                );
            }
        }
        Ok(exports)
    }

    /// The exports of the library that `form` names.
    fn library(&mut self, form: Form) -> Expanded<Exports> {
        let (parts, name) = self.library_name(form)?;
        self.modules[self.env.module].libraries.push(name.clone());
        if !self.libraries.contains_key(&name) {
            if let Some((module, names)) = bundled::exports(&name) {
                return Ok(names
                    .into_iter()
                    .map(|name| (name.into(), Export::Bundled(module, name)))
                    .collect());
            }
            self.read_library(&parts, &name, form)?;
        }
        match self.libraries.insert(name.clone(), Library::Expanding) {
            Some(Library::Declared(declarations)) => {
                let module = self.modules.push(Module::default());
                let exports =
                    self.nested(form, |this| this.within(module, |this| this.instantiate(&declarations)))?;
                self.libraries.insert(name, Library::Expanded(Rc::new(exports.clone())));
                Ok(exports)
            }
            Some(Library::Expanded(exports)) => {
                self.libraries.insert(name, Library::Expanded(exports.clone()));
                Ok(exports.to_vec())
            }
            Some(Library::Expanding) => Err(self.error(form, format!("the library `{name}` imports itself"))),
            None => Err(self.error(form, format!("the file of `{name}` does not define that library"))),
        }
    }

    fn read_library(&mut self, parts: &[String], name: &str, form: Form) -> Expanded<()> {
        let Some(path) = self.library_file(parts) else {
            let known = self
                .libraries
                .keys()
                .map(String::as_str)
                .chain(bundled::libraries().map(|name| name as &str));
            return Err(self
                .error(form, format!("there is no library `{name}`"))
                .note(format!("no `{}.sld` is beside the program or on the search path", parts.join("/")))
                .suggest(name, known));
        };
        for definition in self.read_file(&path, false, self.syntax.span(form))? {
            if self.declared(definition) != Some("define-library") {
                return Err(self.error(definition, "the file of a library holds only `define-library` forms"));
            }
            let (operands, span) = (&self.operands(definition)?, self.syntax.span(definition));
            self.define_library(Use { keyword: Keyword::DefineLibrary, operands, span })?;
        }
        Ok(())
    }

    fn declared(&self, declaration: Form) -> Option<&str> {
        self.syntax.word(self.syntax.pair(declaration)?.0)
    }

    fn instantiate(&mut self, declarations: &[Form]) -> Expanded<Exports> {
        let (mut specifications, mut body) = (Vec::new(), Vec::new());
        self.declarations(declarations, &mut specifications, &mut body)?;
        let mut scan = Scan::new(GroupId::TOP);
        self.scan(&body, &mut scan)?;
        self.finish(&mut scan)?;
        specifications.into_iter().map(|specification| self.export(specification)).collect()
    }

    /// Does a library's imports, and collects its exports and its body.
    fn declarations(
        &mut self,
        forms: &[Form],
        exports: &mut Vec<Form>,
        body: &mut Vec<Form>,
    ) -> Expanded<()> {
        for &form in forms {
            let name = self.declared(form).unwrap_or_default().to_owned();
            let (operands, span) = (&self.operands(form)?, self.syntax.span(form));
            let usage = Use { keyword: Keyword::named(&name).unwrap_or(Keyword::Include), operands, span };
            match name.as_str() {
                "export" => exports.extend(operands),
                "import" => self.import(usage)?,
                "begin" => body.extend(operands),
                "include" | "include-ci" => body.extend(self.spliced(usage)?),
                "cond-expand" | "include-library-declarations" => {
                    let forms = self.spliced(usage)?;
                    self.nested(form, |this| this.declarations(&forms, exports, body))?;
                }
                _ => {
                    let error = self.error(form, "this is not a declaration of a library");
                    return Err(error.note("definitions and expressions go inside `(begin ...)`"));
                }
            }
        }
        Ok(())
    }

    fn export(&mut self, specification: Form) -> Expanded<(Name, Export)> {
        let (inner, outer) = match self.syntax.list(specification).as_deref() {
            Some(&[rename, inner, outer]) if self.syntax.word(rename) == Some("rename") => (inner, outer),
            _ => (specification, specification),
        };
        match self.resolve(self.identifier(inner)?, self.env)? {
            Some(Binding::Variable(variable)) if self.terms.is_unbound(variable) => {
                Err(self.not_exportable(inner))
            }
            Some(binding) => Ok((self.syntax.name(self.identifier(outer)?).clone(), Export::Bound(binding))),
            None => Err(self.not_exportable(inner)),
        }
    }

    fn not_exportable(&self, name: Form) -> Diagnostic {
        self.error(name, format!("the library exports `{}` but does not define it", self.show(name)))
    }
}
